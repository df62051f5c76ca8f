"""Write the course with empty answer cells: python notebooks/for_students.py FOLDER"""

import re
from copy import deepcopy
from pathlib import Path

import click
import nbformat
from nbformat import NotebookNode

ANSWER = re.compile(r"<details>.*?</details>", re.DOTALL)
HOW_ANSWERED = re.compile(r"Each answer is folded\..*")


def student_form(notebook: NotebookNode) -> NotebookNode:
    form = deepcopy(notebook)
    for cell in form.cells:
        if "solution" in cell.metadata.get("tags", ()):
            cell.source, cell.metadata = "", NotebookNode()
        elif cell.cell_type == "markdown":
            cell.source = HOW_ANSWERED.sub("Check each answer in the empty cell.", cell.source)
            cell.source = ANSWER.sub("*Your answer:*", cell.source)
    return form


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    sources = sorted(Path(__file__).parent.glob("*.ipynb"))
    if taken := [each.name for each in sources if (folder / each.name).exists()]:
        raise click.ClickException(f"{folder / taken[0]} exists, and may hold someone's work")
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        nbformat.write(student_form(nbformat.read(source, as_version=4)), folder / source.name)
    click.echo(f"{len(sources)} notebooks are in {folder}")


if __name__ == "__main__":
    main()
