"""Any of our plots as a file for print, with no browser.

A plot is described once, for the screen. This package reads that description, and has Matplotlib
draw it. Matplotlib is imported at the first use.
"""

from panel.viewable import Viewable

from omdl_core.validation import as_choice, as_number

FORMATS = ("pdf", "svg", "png")
# In millimetres: one column of a two-column journal, and both.
WIDTHS = {"column": 88.9, "page": 181.9}


def printed(layout: Viewable, format: str, width: str | float = "column") -> bytes:
    """A file of all the visible plots and pictures in ``layout``, as they stand.

    ``width`` is one of `WIDTHS`, or millimetres. The height follows from it.
    """
    from omdl_app.plots.printing.sheet import file_of
    from omdl_app.plots.printing.tiles import tiles_in

    as_choice(format, "format", FORMATS)
    if isinstance(width, str):
        width = WIDTHS[as_choice(width, "width", WIDTHS)]
    inches = as_number(width, "width, in millimetres,", 50, 500) / 25.4
    if not (tiles := tiles_in(layout)):
        raise ValueError("there is no plot or picture here to save")
    return file_of(tiles, format, inches)
