"""The dashboard's plots, one call each, for notebooks.

Each function returns something to end a cell with. None needs a network, or any set-up.
"""

from omdl_app.show._arrays import atoms, images, lines
from omdl_app.show._live import live
from omdl_app.show._replay import replay
from omdl_app.show._runs import bands, curves, grams
from omdl_app.show._tables import search, study, sweep, verdicts

__all__ = [
    "atoms",
    "bands",
    "curves",
    "grams",
    "images",
    "lines",
    "live",
    "replay",
    "search",
    "study",
    "sweep",
    "verdicts",
]
