"""The manual's examples run, its links lead somewhere, and its reference is the code's."""

import importlib.util
import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from omdl_app.cli import main

ROOT = Path(__file__).parents[1].resolve()


def extension(name):
    spec = importlib.util.spec_from_file_location(name, ROOT / "docs" / "_ext" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


repository = extension("repository")
MANUAL = repository.written_pages()
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# These end by themselves. Of those that need only a cube, some name a reader's own file.
RUNNABLE = re.compile(r"omdl (learn|reconstruct|sweep|(info|restore) (data/|indian-pines))")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def markdown(page):
    text = page.read_text("utf-8")
    if page.suffix == ".md":
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", markdown(page), re.M | re.S)


def commands(page):
    lines = "\n".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    local = (line for line in lines if RUNNABLE.match(line) and "--scheduler" not in line)
    return [shlex.split(line, comments=True)[1:] for line in local]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", markdown(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") or commands(page)], ids=name_of
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    for words in commands(page):
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output


def test_links_lead_somewhere():
    broken = []
    for page in [*PAGES, *NOTEBOOKS]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", markdown(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((name_of(page), path, anchor))
    assert broken == []


def test_each_page_and_notebook_has_one_place_in_the_contents():
    listed = [child for page in MANUAL for child in repository.children(page)]
    expected = {*MANUAL, *NOTEBOOKS, ROOT / "CONTRIBUTING.md"} - {ROOT / "docs" / "index.md"}
    assert sorted(map(name_of, listed)) == sorted(map(name_of, expected))


def test_each_page_is_two_clicks_from_the_start():
    near = [ROOT / "docs" / "index.md"]
    for _ in range(2):
        near += [child for page in near if page in MANUAL for child in repository.children(page)]
    assert [name_of(page) for page in MANUAL if page not in near] == []


def test_the_reference_is_current():
    tables = extension("tables")
    for page in tables.TABLES:
        text = markdown(page)
        assert tables.SPACE.search(text)
        assert text == tables.refreshed(page, text), "run: python docs/_ext/tables.py"


def test_the_citation_has_the_present_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text("utf-8").splitlines()
