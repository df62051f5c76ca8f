"""The reference's tables of public names, commands and settings, written from the code.

Each fills the space between two comments in its page, so that the repository shows it too.
``python docs/_ext/tables.py`` brings the pages up to date. The site always has the present tables.
"""

import inspect
import re
from collections import Counter
from functools import cache
from pathlib import Path

import click

import omdl_app
import omdl_core
from omdl_app import show
from omdl_app.cli import main
from omdl_core.data.stream import Batch
from omdl_core.experiments import value_types
from omdl_core.experiments.settings import READER_SETTINGS, SETTINGS
from omdl_core.experiments.sizes import Sizes
from omdl_core.experiments.snapshot import Change, Snapshot
from omdl_core.sensing.report import DesignReport, ModeReport

REFERENCE = Path(__file__).resolve().parents[1] / "reference"
SPACE = re.compile(r"(?<=<!-- written by docs/_ext/tables.py -->\n).*(?=<!-- end -->)", re.S)

# Calls return these. They have no public name to import, but their attributes are public.
RESULTS = (Snapshot, Sizes, Change, Batch, DesignReport, ModeReport)
# Each heading takes the names from these packages or modules.
TOPICS = {
    "Restoring a cube": ["omdl_core.restoration"],
    "Cubes and streams": ["omdl_core.io", "omdl_core.data"],
    "Learning, coding and sensing": ["omdl_core.learning", "omdl_core.coding", "omdl_core.sensing"],
    "Scores": ["omdl_core.metrics"],
    "Runs, sweeps and studies": ["omdl_core.experiments"],
    "In a notebook": ["omdl_app"],
}
RESULTS_TOPIC = "What calls return"
OTHER_VALUES = {
    value_types.ValueType: "text",
    value_types.NameOrPath: "`indian-pines`, `synthetic` or a file's path",
    value_types.Switch: "`true`, `false`",
    value_types.SceneSize: "two numbers",
    value_types.FillValue: "a number, or `none`",
    value_types.BandList: "a list",
}


@cache
def public_names():
    """Each name as the manual writes it, with the module that has it and the thing itself."""
    names = {name: ("omdl_core", getattr(omdl_core, name)) for name in omdl_core.__all__}
    names |= {n: ("omdl_app", getattr(omdl_app, n)) for n in omdl_app.__all__ if n != "show"}
    names |= {f"show.{name}": ("omdl_app.show", getattr(show, name)) for name in show.__all__}
    names |= {result.__name__: (result.__module__, result) for result in RESULTS}
    order = [*TOPICS, RESULTS_TOPIC]
    return dict(sorted(names.items(), key=lambda item: order.index(_topic(item[1][1]))))


def _topic(thing):
    if thing in RESULTS:
        return RESULTS_TOPIC
    return next(topic for topic, homes in TOPICS.items() if thing.__module__.startswith((*homes,)))


def api():
    rows = {}
    for name, (_, thing) in public_names().items():
        summary = inspect.getdoc(thing).partition("\n\n")[0].replace("``", "`")
        rows.setdefault(_topic(thing), []).append((name, summary))
    return "\n".join(f"## {topic}\n\n{_list(rows[topic])}" for topic in rows)


def settings():
    rows = [
        [
            f"`{name}`{'†' * setting.live} {setting.symbol}",
            setting.help,
            f"`{setting.write(setting.default)}`",
            _values(setting.kind),
        ]
        for name, setting in SETTINGS.items()
    ]
    return _table(["Setting", "Meaning", "Default", "Values"], rows)


def _values(kind):
    if type(kind) in OTHER_VALUES:
        return OTHER_VALUES[type(kind)]
    if isinstance(kind, value_types.Choice):
        return ", ".join(f"`{option}`" for option in kind.options)
    start = "above {:,}, up" if getattr(kind, "above", False) else "{:,}"
    span = f"{start.format(kind.low)} to {kind.high:,}".replace("-", "−").replace(".0", "")
    return span + ", per mode" * isinstance(kind, value_types.PerModeCount)


def commands():
    top = click.Context(main, info_name="omdl")
    contexts = [click.Context(main.get_command(top, n), top, n) for n in main.list_commands(top)]
    counts = Counter(record for context in contexts for record in _options(context))
    shared = [record for record, count in counts.items() if count > 1 and "--out" not in record[0]]
    parts = [_command(context, shared) for context in contexts]
    return "\n".join([*parts, f"## Shared options\n\n{_list(shared)}"])


def _options(context):
    """Each option but the settings, with its help."""
    options = (each for each in context.command.params if isinstance(each, click.Option))
    records = (each.get_help_record(context) for each in options if each.name not in SETTINGS)
    return [(flags, _with_code(text)) for flags, text in filter(None, records)]


def _command(context, shared):
    command = context.command
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)[1:]])
    summary = inspect.cleandoc(command.help).partition("\n\n")[0]
    parts = [f"## {context.command_path}\n", f"`{usage}`: {_with_code(summary)}\n"]
    options = _options(context)
    if own := [record for record in options if record not in shared]:
        parts.append(_list(own))
    also = [f"`{flags.split()[0]}`" for flags, text in options if (flags, text) in shared]
    if taken := {each.name for each in command.params} & SETTINGS.keys():
        only_reader = taken <= set(READER_SETTINGS)
        also.append(
            "[the reader's options](../files.md#check-what-was-read)"
            if only_reader
            else "[settings](settings.md)"
        )
    if also:
        parts.append(f"Also: {', '.join(also)}.\n")
    return "\n".join(parts)


def _with_code(text):
    return re.sub(r"(?<!`)--[a-z][a-z-]*", r"`\g<0>`", text)


def _list(rows):
    return "".join(f"- `{name}`: {' '.join(text.split())}\n" for name, text in rows)


def _table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


TABLES = {REFERENCE / f"{write.__name__}.md": write for write in (api, commands, settings)}


def refreshed(page, text):
    return SPACE.sub(lambda _: f"\n{TABLES[page]()}\n", text)


def refresh_page(app, docname, source):
    if (page := Path(app.env.doc2path(docname)).resolve()) in TABLES:
        source[0] = refreshed(page, source[0])


def setup(app):
    app.connect("source-read", refresh_page)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    for each in TABLES:
        each.write_text(refreshed(each, each.read_text("utf-8")), "utf-8")
