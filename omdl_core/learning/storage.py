"""Read and write models. docs/model-format.md describes the files."""

import warnings

from omdl_core.coding import CODERS
from omdl_core.io.archive import File, array_names, explained, read_arrays
from omdl_core.learning.base import load_into, write_model
from omdl_core.learning.model_format import Arrays, Json, from_arrays
from omdl_core.learning.online import OMDL
from omdl_core.learning.tksvd import TKSVD
from omdl_core.learning.tmod import TMOD

__all__ = ["File", "is_model_file", "load_model", "read_model", "write_model"]

LEARNERS: dict[str, type[OMDL | TMOD | TKSVD]] = {"OMDL": OMDL, "TMOD": TMOD, "TKSVD": TKSVD}


def load_model(path: File) -> OMDL | TMOD | TKSVD:
    """Read the model that ``save`` wrote. An `OMDL` carries on exactly as if it had never stopped.

    Parameters
    ----------
    path : path or binary file
        A model file of this or an earlier version of omdl.

    Returns
    -------
    OMDL, TMOD or TKSVD
        The fitted learner.

    Raises
    ------
    ValueError
        If the file is damaged, foreign, newer or too large. The message says which.

    Examples
    --------
    >>> import io
    >>> import numpy as np
    >>> file = io.BytesIO()
    >>> OMDL(n_atoms=3, sparsity=1).fit(np.ones((5, 2, 2))).save(file)
    >>> load_model(file).n_samples_seen_
    5
    """
    return read_model(path)[0]


def read_model(file: File) -> tuple[OMDL | TMOD | TKSVD, Json]:
    """The model at a path or in a binary file, and the notes that were written with it."""
    with explained("load", file, "read"):
        model, notes = model_from_arrays(read_arrays(file))
    if model.coder not in CODERS:
        warnings.warn(
            f"this model's coder, {model.coder!r}, is not registered. Its atoms are open. To code "
            "or learn with them, register that coder or set another",
            stacklevel=3,
        )
    return model, notes


def model_from_arrays(arrays: Arrays) -> tuple[OMDL | TMOD | TKSVD, Json]:
    saved, notes = from_arrays(arrays)
    model = LEARNERS[saved.learner]()
    load_into(model, saved)
    return model, notes


def is_model_file(path: File) -> bool:
    """Whether omdl wrote this file as a model, in any version. No array is read."""
    return {"format_version", "header", "dictionary_0", "dictionary_1"} <= array_names(path)
