"""Record what a release promises: its interface, and a small file of each kind that it writes.

Run it with the release installed: ``python tests/releases/record.py tests/releases/VERSION``.
"""

import inspect
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import click
import numpy as np

import omdl_app
import omdl_core
from omdl_app.cli import main
from omdl_core import OMDL, TKSVD, TMOD, Restorer, Run, SensingDesign, Settings, SyntheticStream
from omdl_core.experiments.settings import ALIASES, SETTINGS
from omdl_core.experiments.value_types import SceneSize

SAMPLE = Path(__file__).parents[2] / "data" / "indian_pines_sample.hdr"
SMALL = "--shape 4x4x5 --n-atoms 6 --sparsity 2"
COMMANDS = {
    "checkpoint.npz": f"learn synthetic {SMALL} --seed 3 --forgetting 0.9 --samples 70",
    "synthetic.csv": f"sweep synthetic {SMALL} --vary forgetting=0.9,0.99 --samples 30 --jobs 1",
    "scene.csv": f"sweep scene.npy {SMALL} --vary target=etf,energy --samples 30 --jobs 1",
}
SCORES = ["samples", "nrmse", "recovery", "race_energy"]
# Released pickles, or the released manual, name these.
PLACES = {
    "learning.online": ["OMDL"],
    "learning.progress": ["Progress"],
    "learning.renewal": ["Watch"],
    "learning.update": ["State"],
    "learning.storage": ["read_model", "write_model"],
    "coding.codes": ["BlockCodes"],
    "experiments.settings": ["Settings"],
    "sensing.design": ["SensingDesign"],
    "sensing.memory": ["SampleMemory"],
}


def samples():
    return SyntheticStream((4, 4, 5), 6, 2, random_state=1).take(0, 120).samples


def scene():
    rows, columns, bands = np.indices((40, 70, 5))
    return (100 + 30 * np.sin(rows / 3 + bands) * np.cos(columns / 4 - bands)).astype("uint8")


def noisy_scene():
    return np.random.RandomState(0).poisson(4.0 * scene()[:24, :24]) / 4


def estimators():
    X = samples()[:70]
    return {kind.__name__: kind(6, 2, random_state=0).fit(X) for kind in (OMDL, TMOD, TKSVD)}


def results():
    """One of each thing that a public name returns."""
    models = estimators()
    run = Run(Settings(source="synthetic", shape=4, n_atoms=6, sparsity=2, race=True))
    run.advance(2)
    snapshot = run.change(forgetting=0.9)
    report = snapshot.designs["etf"].report(snapshot.dictionaries)
    cube = omdl_core.open_cube(SAMPLE)
    patches = omdl_core.PatchStream(cube, 4)
    planted = SyntheticStream((4, 4, 5), 6, 2)
    return models | {
        "Restorer": Restorer().fit(noisy_scene()),
        "run": run,
        "snapshot": snapshot,
        "snapshot.settings": snapshot.settings,
        "snapshot.sizes": snapshot.sizes,
        "snapshot.changes[0]": snapshot.changes[0],
        "snapshot.stream": snapshot.stream,
        "snapshot.held_out()": snapshot.held_out(),
        "design": snapshot.designs["etf"],
        "design.report()": report,
        "design.report().modes[0]": report.modes[0],
        "codes": models["OMDL"].transform(samples()[:2]),
        "open_cube()": cube,
        "indian_pines()": omdl_core.indian_pines(),
        "patches": patches,
        "patches.take()": patches.take(0, 1),
        "planted": planted,
        "planted.take()": planted.take(0, 1),
    }


def arguments(function):
    """Each argument's name, its kind, and its default as text."""

    def text(default):
        # A function's repr holds its address.
        return "a function" if inspect.isfunction(default) else repr(default)

    return [
        [each.name, each.kind.name, None if each.default is each.empty else text(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(thing):
    """Public attributes; those that are our own methods come with their arguments."""
    found = {}
    for name in dir(thing):
        method = getattr(type(thing), name, None)
        ours = inspect.isfunction(method) and method.__module__.startswith("omdl_")
        if not name.startswith("_") and not name.endswith("_request"):
            found[name] = arguments(method) if ours else None
    return found


def options(command):
    return {
        flag: {
            "required": each.required,
            "default": repr(each.default) if isinstance(each.default, str | int | float) else None,
            "choices": list(getattr(each.type, "choices", [])),
        }
        for each in command.params
        for flag in (*each.opts, *each.secondary_opts)
    }


def link_values(setting):
    """Its default, then its choices or the ends of its range."""
    kind = setting.kind
    values = [setting.default, *getattr(kind, "options", [])]
    if isinstance(kind, SceneSize):
        values += [(kind.low, kind.high)]
    elif hasattr(kind, "high"):
        values += [kind.high] if getattr(kind, "above", False) else [kind.low, kind.high]
    return [setting.write(value) for value in values]


def link_places():
    """What a link's ``lesson`` and ``view`` may name. A lesson's place is its number."""
    from omdl_app.lessons.course import LESSONS
    from omdl_app.views import VIEWS

    return {
        "lessons": [lesson.name for lesson in LESSONS],
        "views": [title.lower().replace(" ", "-") for title in VIEWS],
    }


def interface():
    names = {f"omdl_core.{name}": getattr(omdl_core, name) for name in omdl_core.__all__}
    names["omdl_app.dashboard"] = omdl_app.dashboard
    show = omdl_app.show
    names |= {f"omdl_app.show.{name}": getattr(show, name) for name in show.__all__}
    context = click.Context(main)
    things = results()
    return {
        "names": {name: arguments(value) for name, value in names.items()},
        "results": {label: members(thing) for label, thing in things.items()},
        "curves": list(things["snapshot"].curves),
        "commands": {
            name: options(main.get_command(context, name)) for name in main.list_commands(context)
        },
        "links": {
            name: link_values(SETTINGS[ALIASES.get(name, name)]) for name in [*SETTINGS, *ALIASES]
        },
        **link_places(),
    }


def one_entry_a_line(sections):
    def lines(section):
        if not isinstance(section, dict):
            return json.dumps(section)
        entries = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        return "{\n" + ",\n".join(entries) + "\n }"

    return "{\n" + ",\n".join(f' "{name}": {lines(s)}' for name, s in sections.items()) + "\n}\n"


def exported_script():
    from omdl_app.files.exports import script_file
    from omdl_app.state.session import Session

    tab = Session(query={"source": "synthetic", "shape": "4", "n_atoms": "6", "sparsity": "2"})
    for forgetting in (0.9, 0.8, 0.8):
        tab.step()
        tab.request(forgetting=forgetting)
    script = script_file(tab.timeline.start, tab.timeline.changes, tab.at)
    tab.close()
    return script


def record():
    Path("interface.json").write_text(one_entry_a_line(interface()))
    X, models = samples(), estimators()
    design = SensingDesign(3, "energy", random_state=0)
    design.update(models["OMDL"].dictionaries_, X[:70], n_steps=5)
    settings = Settings(source="synthetic", shape=(4, 4, 5), n_atoms=6, sparsity=2, snr=10)
    restorer = Restorer().fit(noisy_scene())
    codes = models["OMDL"].transform(X[:5])
    for thing in (*models.values(), codes, design, settings, restorer):
        Path(f"{type(thing).__name__}.pickle").write_bytes(pickle.dumps(thing, protocol=5))

    expected = {"X": X, "measured": design.measure(X[:5])}
    expected["decoded"] = design.recover(
        expected["measured"], models["OMDL"].dictionaries_, 2, "linear"
    )
    for name, model in models.items():
        model.save(f"{name}.npz")
        expected[name] = model.reconstruct(X[:5])
    expected["carried_on"] = models["OMDL"].partial_fit(X[70:90]).reconstruct(X[:5])
    expected["noise"] = restorer.noise_

    small = {"shape": (4, 4, 5), "n_atoms": 6, "sparsity": 2, "race": True, "score_every": 20}
    run = Run(Settings(**small), cube=omdl_core.Cube(noisy_scene()))
    run.advance(30)
    run.change(forgetting=0.9)
    expected["curves"] = run.advance(15).curves[SCORES].to_numpy()
    run.save("run.npz")
    run.advance(5)
    expected["scores"] = [run.score()[name] for name in SCORES]
    np.savez_compressed("expected.npz", **expected)

    run = Run(settings.replace(seed=3, drift="gradual"))
    run.advance(25)
    run.change(target="energy", sparsity=3)
    run.advance(20).curves.to_csv("synthetic-run.csv", index=False)
    run.save("synthetic-run.npz")

    np.save("scene.npy", scene())
    for out, words in COMMANDS.items():
        more = ["--trials", "2"] * out.endswith(".csv")
        subprocess.run(
            [sys.executable, "-m", "omdl_app", *words.split(), *more, "--out", out], check=True
        )
    subprocess.run(
        [sys.executable, "-m", "omdl_app", *["study", "sensing", "--quick", "--out", "."]],
        check=True,
    )
    Path("sensing-quick.html").unlink()
    Path("script.txt").write_bytes(exported_script())


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    record()
