"""The dashboard and a live figure in a real JupyterLab."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

CELLS = [
    "import threading\nimport panel as pn\nimport panel_material_ui as pmui\n"
    "from omdl_app import dashboard, show\nfrom omdl_core import Settings\n"
    "def others():\n    button = pmui.Button\n    return pn.config.inline, pn.config.browser_info, "
    "button._render_esm.__func__, pn.reactive.Syncable._process_param_change\n"
    "before = others()",
    "show.live(lambda side: (f'side is {side}', show.images({'a': [[side]]})), side=[1, 2])",
    "dashboard(Settings(source='synthetic'))",
    "for each in threading.enumerate():\n    each.name == 'omdl-clock' and each.join(1)\n"
    "print('runs:', sum(each.name == 'omdl-clock' for each in threading.enumerate()))\n"
    "print('others unchanged:', others() == before)",
]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false"},
    "notebook-extension/tracker": {"windowingMode": "none"},
}
SAMPLE = Path(__file__).parents[2] / "data" / "indian_pines_sample"


@pytest.fixture
def lab(chromium, tmp_path):
    """Starts JupyterLab apart from the user's own. Gives a reader of its address, once written."""
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "try.ipynb")
    for name, values in SETTINGS.items():
        path = tmp_path / f"lab/user-settings/@jupyterlab/{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    options = "--no-browser --allow-root --ip=127.0.0.1 --port=0 --expose-app-in-browser"
    with (tmp_path / "log").open("w") as log:
        process = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "jupyterlab",
                *options.split(),
                "--LabApp.extension_manager=readonly",
            ],
            cwd=tmp_path,
            stderr=log,
            env=os.environ
            | dict.fromkeys(["JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR"], str(tmp_path)),
        )
    yield lambda: [
        json.loads(path.read_text() or "{}") for path in tmp_path.glob("jpserver-*.json")
    ]
    process.terminate()
    process.wait(60)


def run_cell(page, index):
    page.evaluate(
        """index => {
          jupyterapp.shell.currentWidget.content.activeCellIndex = index
          return jupyterapp.commands.execute("notebook:run-cell")
        }""",
        index,
    )


def test_live_figures_and_the_dashboard_work_offline(lab, visitor):
    page = visitor.page
    visitor.until(lambda: any(lab()))
    (server,) = lab()
    page.goto(f"{server['url']}lab/tree/try.ipynb?token={server['token']}")
    visitor.sees(re.compile(r"\| Idle"))
    for index in range(3):
        run_cell(page, index)

    visitor.slide("side", "ArrowRight")
    visitor.sees("side is 2")
    visitor.sees("side: 2")

    visitor.sees(re.compile(r"^learned \d"))
    board = page.locator(".jp-OutputArea").nth(2)
    board.get_by_role("button", name="Play").click()
    visitor.until(lambda: visitor.count > 10)
    board.get_by_role("button", name="Pause").click()
    visitor.sees(re.compile(r"^Paused$"))
    visitor.slide("Sparsity", "ArrowLeft")
    visitor.sees("· S 3 ·")
    board.get_by_role("combobox", name="Scheme").press("Enter")
    page.get_by_text("identity", exact=True).and_(page.locator(":not(.bars *)")).click()
    visitor.sees("Γ identity")
    for view, sign in {
        "Sense": "one for every",
        "Explore": "Find better settings",
        "Paper": "Verdicts",
    }.items():
        visitor.view(view)
        visitor.sees(sign)

    visitor.press("Open your cube")
    page.get_by_label("Cube files").set_input_files(
        [SAMPLE.with_suffix(end) for end in (".hdr", ".img")]
    )
    visitor.sees("is open: 24 × 20 pixels")
    visitor.view("Restore")
    visitor.sees("Restore the scene")
    visitor.press("Save and load")
    assert visitor.download("Download curves").startswith(b"samples")

    board.get_by_role("button", name="Play").click()
    run_cell(page, 2)
    visitor.sees(re.compile(r"^Samples: 0$"))
    visitor.until(lambda: run_cell(page, 3) or page.get_by_text("runs: 1").count())
    visitor.sees("others unchanged: True")
