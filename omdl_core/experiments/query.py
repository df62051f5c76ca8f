"""Settings as one line of text: the query of the dashboard's URL, and a cell of a sweep's row."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from omdl_core.experiments.settings import SETTINGS, Settings, parse_setting, stated


def as_query(settings: Settings) -> str:
    """The source, and whatever differs from the defaults.

    >>> as_query(Settings(source="synthetic", shape=(8, 8, 16)))
    'source=synthetic&shape=8x8x16'
    """
    texts = {name: SETTINGS[name].write(value) for name, value in stated(settings).items()}
    return urlencode(texts, safe="/", errors="surrogateescape")


def row_settings(row: Mapping[str, Any]) -> Settings:
    """The settings behind a row of a sweep. A run of ``row["samples"]`` gives its scores again.

    >>> row_settings({"settings": "source=synthetic&seed=2"})
    Settings(source='synthetic', seed=2)
    """
    if not isinstance(query := row.get("settings"), str):
        raise ValueError("the row has no settings column: it does not come from a sweep")
    pairs = parse_qsl(query, errors="surrogateescape")
    return Settings(**dict(parse_setting(name, text) for name, text in pairs))
