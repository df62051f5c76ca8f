"""Imports point one way: each layer may use only those below it."""

import ast
import inspect
import subprocess
import sys
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import omdl_core

ROOT = Path(__file__).parents[1]
HEIGHTS = {
    "coding": 1,
    "data": 2,
    "io": 3,
    "learning": 4,
    "sensing": 4,
    "restoration": 5,
    "experiments": 6,
}
APP_LAYERS = [
    *("browser", "naming", "timeline", "lessons", "files", "state", "widgets", "plots", "reports"),
    "views",
    *("replay", "board", "page", "notebook", "show", "cli", "__init__", "__main__"),
]
PAGE_LIBRARIES = {"panel", "panel_material_ui", "bokeh", "holoviews", "omdl_app"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this check cannot follow"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer(name):
    """A subpackage's name, or "helpers" for the modules at the top."""
    return name if name in HEIGHTS else "helpers"


def test_the_library_imports_only_downwards():
    wrong = []
    for path in (ROOT / "omdl_core").rglob("*.py"):
        top = path.relative_to(ROOT / "omdl_core").parts[0]
        for package, *rest in imports(path):
            if package in PAGE_LIBRARIES:
                wrong.append((path, package))
            elif package == "omdl_core" and top != "__init__.py":
                # A name from the package itself would bring in every layer.
                known = rest and (rest[0] in HEIGHTS or (ROOT / package / f"{rest[0]}.py").exists())
                ours, theirs = layer(top), layer(rest[0]) if known else None
                if not known or (ours != theirs and HEIGHTS.get(theirs, 0) >= HEIGHTS.get(ours, 0)):
                    wrong.append((path, ".".join(rest)))
    assert wrong == []


def test_the_app_imports_only_downwards():
    wrong = []
    for path in (ROOT / "app/omdl_app").rglob("*.py"):
        ours = path.relative_to(ROOT / "app/omdl_app").parts[0].removesuffix(".py")
        below = APP_LAYERS[: APP_LAYERS.index(ours) + 1]
        for package, *rest in imports(path):
            if package == "omdl_app":
                allowed = rest and rest[0] in below
            else:
                allowed = "widgets" in below or package not in PAGE_LIBRARIES
            if not allowed:
                wrong.append((path, package, *rest))
    assert wrong == []


def loaded_by(*modules):
    program = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


@pytest.mark.slow
def test_the_page_opens_without_the_learner_or_the_readers():
    loaded = loaded_by("omdl_app.cli.serve", "omdl_app.page")
    assert "panel" in loaded
    slow = {"sklearn", "pandas", "holoviews", "matplotlib", "optuna"}
    assert not loaded & (slow | {"scipy.stats", "h5py", "tifffile"})


@pytest.mark.slow
def test_what_workers_import_loads_no_panel():
    app = ROOT / "app/omdl_app"
    paths = [*app.rglob("*_data.py"), *app.glob("timeline/*.py"), app / "files/exports.py"]
    loaded = loaded_by(*map(module_name, paths))
    assert "omdl_app.views.learning_data" in loaded
    assert not loaded & {"panel", "param", "holoviews", "bokeh.models"}


def module_name(path):
    parts = (
        path.relative_to(ROOT / "app" if "omdl_app" in path.parts else ROOT).with_suffix("").parts
    )
    return ".".join(parts).removesuffix(".__init__")


def circle(modules):
    """Some modules that import each other in a ring, however late or conditionally, or None."""
    graph = {}
    for name, path in modules.items():
        # Each import needs the longest start of its name that is a module.
        starts = (
            [".".join(parts[:n]) for n in range(len(parts), 0, -1)] for parts in imports(path)
        )
        graph[name] = {next((each for each in names if each in modules), None) for names in starts}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_modules_import_each_other_in_a_circle():
    paths = [*(ROOT / "omdl_core").rglob("*.py"), *(ROOT / "app/omdl_app").rglob("*.py")]
    assert circle({module_name(path): path for path in paths}) is None


@pytest.mark.parametrize("place", ["def f():", "if TYPE_CHECKING:"])
def test_a_hidden_circle_is_found(place, tmp_path):
    (tmp_path / "a").write_text("from package import b")
    (tmp_path / "b").write_text(f"{place}\n    from package.a import thing")
    assert circle({f"package.{name}": tmp_path / name for name in "ab"})


def test_public_signatures_are_readable():
    for name in omdl_core.__all__:
        public = getattr(omdl_core, name)
        methods = [f for key, f in inspect.getmembers(public, inspect.isfunction) if key[0] != "_"]
        for function in (public, *methods):
            assert "numpy." not in str(inspect.signature(function)), function


def test_no_two_classes_share_a_name():
    paths = [*(ROOT / "omdl_core").rglob("*.py"), *(ROOT / "app/omdl_app").rglob("*.py")]
    tops = (node for path in paths for node in ast.parse(path.read_text(encoding="utf-8")).body)
    names = Counter(node.name for node in tops if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
