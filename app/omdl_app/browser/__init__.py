"""The scripts and the style sheet that draw in a browser, for the page and for a replay file."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

# What each script uses, besides dom.js.
_USES = {"learn": ("chart", "picture"), "what_if": ("picture",), "replay": ("learn", "slider")}


@cache
def read(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def source(name: str) -> str:
    """A script, after those that it uses."""

    def with_used(name: str) -> list[str]:
        return [*(each for used in _USES.get(name, ()) for each in with_used(used)), name]

    return "\n".join(read(f"{each}.js") for each in dict.fromkeys(["dom", *with_used(name)]))


def as_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
