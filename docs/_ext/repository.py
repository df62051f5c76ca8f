"""Turns Markdown that is written for the repository into a site.

- A file outside ``docs`` that a page links to gets a page under ``docs/generated``, and the link
  leads there. That brings in the notebooks and the code.
- A table whose first column is headed "Page" or "Notebook" lists a page's children. That makes the
  site's navigation.
"""

import json
import os
import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
GENERATED = DOCS / "generated"
COPIES = GENERATED / "repository"

LANGUAGES = {".py": "python", ".pyi": "python", ".toml": "toml", ".cff": "yaml", "": "text"}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
CONTENTS = re.compile(r"^\| (?:Page|Notebook) \|.*\n\|.*\n((?:\|.*\n)+)", re.M)
NOTEBOOK_NOTE = """

```{note}
This page shows a finished run, so its sliders and menus are switched off. To use them,
[open the notebook](../docs/notebooks.md) in JupyterLab.
```"""


def written_pages():
    return sorted(page for page in DOCS.rglob("*.md") if GENERATED not in page.parents)


def children(page):
    """The files that a page's tables of contents list."""
    rows = "".join(CONTENTS.findall(page.read_text("utf-8"))).splitlines()
    return [_target(page, link) for row in rows for link in LINK.findall(row.split("|")[1])]


def write_if_changed(path, text):
    """Sphinx reads a page again, and runs a notebook again, whenever its file is newer."""
    if not path.exists() or path.read_text("utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")


def _target(file, link):
    return (file.parent / link).resolve()


def _relative(target, page):
    return Path(os.path.relpath(target, page.parent)).as_posix()


def _page_of(file):
    """What stands for a file on the site. For a picture or a table of data, the file itself."""
    if DOCS in file.parents or ROOT not in file.parents or not file.exists():
        return file
    copy = COPIES / file.relative_to(ROOT)
    if file.is_dir():
        return copy / "index.md"
    if file.suffix in (".md", ".ipynb"):
        return copy
    return copy.with_name(f"{file.name}.md") if file.suffix in LANGUAGES else file


def _relinked(text, file):
    return LINK.sub(lambda link: _relative(_page_of(_target(file, link[0])), _page_of(file)), text)


def _copy_of(file):
    """The text of the page for a file outside ``docs``, and the files that it links to."""
    title = f"# {file.relative_to(ROOT).as_posix()}\n\n"
    if file.is_dir():
        inside = sorted(p for p in file.iterdir() if p.is_file() and p.name[0] != ".")
        links = (f"- [{p.name}]({_relative(_page_of(p), _page_of(file))})\n" for p in inside)
        return title + "".join(links), inside
    text = file.read_text("utf-8")
    if file.suffix in LANGUAGES:
        return f"{title}~~~~{LANGUAGES[file.suffix]}\n{text}~~~~\n", []
    if file.suffix == ".md":
        return _relinked(text, file), [_target(file, link) for link in LINK.findall(text)]
    if folder := os.environ.get("OMDL_RUN_NOTEBOOKS"):
        text = (Path(folder) / file.name).read_text("utf-8")
    notebook, links = json.loads(text), []
    notebook["cells"][0]["source"].append(NOTEBOOK_NOTE)
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            links += LINK.findall(source := "".join(cell["source"]))
            cell["source"] = _relinked(source, file)
    return json.dumps(notebook), [_target(file, link) for link in links]


def copy_linked_files(app):
    pages = written_pages()
    listed = {child for page in pages for child in children(page)}
    waiting = [_target(p, link) for p in pages for link in LINK.findall(p.read_text("utf-8"))]
    copies = set()
    while waiting:
        file = waiting.pop()
        if (copy := _page_of(file)) != file and copy not in copies:
            text, linked = _copy_of(file)
            write_if_changed(copy, text if file in listed else f"---\norphan: true\n---\n{text}")
            copies.add(copy)
            waiting += linked
    for stale in {path for path in COPIES.rglob("*") if path.is_file()} - copies:
        stale.unlink()


def adapt_page(app, docname, source):
    page = Path(app.env.doc2path(docname)).resolve()
    if GENERATED not in page.parents:
        source[0] = _relinked(source[0], page)
        if entries := [_relative(_page_of(child), page) for child in children(page)]:
            # Straight after the title, so that the children fall under none of the page's sections.
            title, _, rest = source[0].partition("\n")
            source[0] = "\n".join([title, "```{toctree}", ":hidden:", *entries, "```", rest])


def setup(app):
    app.connect("builder-inited", copy_linked_files)
    app.connect("source-read", adapt_page)
    return {"parallel_read_safe": True}
