"""A program written against a release keeps working."""

import json
from importlib import import_module
from pathlib import Path

import pytest

from omdl_core import Settings
from omdl_core.experiments.settings import parse_setting

# Defaults that gave a poor result, and were corrected.
CORRECTED = {"sigma"}


@pytest.fixture(scope="module")
def now(record):
    return record.interface()


@pytest.fixture
def then(release):
    return json.loads(Path("interface.json").read_text())


def breaks(old, new):
    """The old arguments that a call can no longer give or leave out, and new ones that it must."""
    found = []
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = places.pop(name, (None, None, None))
        if (
            new_kind not in (kind, "POSITIONAL_OR_KEYWORD")
            or (kind.startswith("POSITIONAL") and new_place != place)
            or (default not in (None, new_default) and name not in CORRECTED)
        ):
            found.append(name)
    needed = (
        name for name, (_, kind, default) in places.items() if default is None and "VAR" not in kind
    )
    return [*found, *needed]


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, c=2, *, d=3: None, []),
        (lambda a, *, b=1: None, ["b"]),
        (lambda a, c=2, b=1: None, ["b"]),
        (lambda a, b=2: None, ["b"]),
        (lambda x, b=1: None, ["a", "x"]),
    ],
)
def test_the_guard_tells_a_break_from_an_addition(record, changed, broken):
    assert breaks(record.arguments(lambda a, b=1: None), record.arguments(changed)) == broken


def test_names_take_the_same_arguments(then, now):
    found = {name: breaks(old, now["names"][name]) for name, old in then["names"].items()}
    assert {name: each for name, each in found.items() if each} == {}


def test_results_keep_their_attributes(then, now):
    for label, members in then["results"].items():
        assert members.keys() <= now["results"][label].keys(), label
        for name, old in members.items():
            if old is not None:
                assert breaks(old, now["results"][label][name]) == [], (label, name)
    assert set(then["curves"]) <= set(now["curves"])


def test_commands_keep_their_options(then, now):
    for command, options in then["commands"].items():
        present = now["commands"][command]
        for flag, old in options.items():
            assert present[flag]["required"] <= old["required"], (command, flag)
            assert old["default"] in (None, present[flag]["default"]), (command, flag)
            assert set(old["choices"]) <= set(present[flag]["choices"]), (command, flag)
        assert not [flag for flag in present.keys() - options.keys() if present[flag]["required"]]


def test_links_keep_their_parameters(then):
    for parameter, texts in then["links"].items():
        (name, default), *_ = (parse_setting(parameter, text) for text in texts)
        assert getattr(Settings(), name) == default or name in CORRECTED, parameter


def test_links_keep_their_lessons_and_views(then, now):
    lessons = then.get("lessons", [])
    assert now["lessons"][: len(lessons)] == lessons
    assert set(then.get("views", [])) <= set(now["views"])


def test_what_pickles_name_stays_where_it_is(record):
    for module, names in record.PLACES.items():
        assert set(names) <= set(dir(import_module(f"omdl_core.{module}")))
