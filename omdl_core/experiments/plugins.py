"""The ways in for a user's own coders, schemes and decoders: `register`, and plug-ins."""

import runpy
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import entry_points
from inspect import signature
from typing import Any

from omdl_core.coding import CODERS
from omdl_core.io.replacing import as_path
from omdl_core.parts import NAME, Part, Parts, adopt, in_one_line
from omdl_core.sensing.decoders import DECODERS
from omdl_core.sensing.targets import TARGETS
from omdl_core.validation import as_choice

ENTRY_POINTS = "omdl.plugins"
KINDS: dict[str, tuple[Parts[Any], tuple[str, ...]]] = {
    "coder": (CODERS, ("sample", "dictionaries", "sparsity")),
    "scheme": (TARGETS, ("Theta", "Psi")),
    "decoder": (DECODERS, ("measurements", "projections", "dictionaries", "sparsity")),
}
# A table or a link would read these as something other than a name.
RESERVED = ("auto", "none", "null", "nan", "inf", "infinity", "true", "false")


def register(kind: str, name: str, f: Callable[..., Any]) -> None:
    """Add a coder, a sensing scheme or a decoder of your own, as a plain NumPy function.

    Its name then works wherever a built-in one does, in worker processes too. What it returns is
    checked, and an error names it.

    Parameters
    ----------
    kind : {"coder", "scheme", "decoder"}
        What ``f`` is.
    name : str
        A small letter, then up to 39 more, or digits, ``-`` or ``_``. To register a name again
        replaces its function.
    f : callable
        A coder, ``f(sample, dictionaries, sparsity)``, returns each mode's chosen atoms, as at
        most Sₙ indices. The core is then fitted by least squares. A scheme, ``f(Theta, Psi)``,
        returns one mode's ``(Lₙ, Lₙ)`` target Γ. A decoder,
        ``f(measurements, projections, dictionaries, sparsity)``, returns one sample.

    Examples
    --------
    >>> import numpy as np
    >>> from omdl_core import sparse_code
    >>> register("coder", "first", lambda X, dictionaries, sparsity: map(range, sparsity))
    >>> sparse_code(np.ones((1, 3, 3)), [np.eye(3)] * 2, (1, 2), coder="first").supports
    [array([[0]]), array([[0, 1]])]
    """
    parts, arguments = KINDS[as_choice(kind, "kind", KINDS)]
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise ValueError(
            f"name must be a small letter, then up to 39 more, or digits, - or _, not {name!r}"
        )
    if name in parts.built_in or name in RESERVED:
        taken = f"a built-in {kind}" if name in parts.built_in else "a reserved word"
        raise ValueError(f"{name!r} is {taken}: choose another name")
    if not _takes(f, arguments):
        raise ValueError(f"the {kind} {name!r} must be a function of ({', '.join(arguments)})")
    adopt({(kind, name): Part(kind, name, f)})


def _takes(f: Any, arguments: tuple[str, ...]) -> bool:
    try:
        signature(f).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # A compiled function may have no signature to read.
        pass
    return True


def load_plugins(files: Iterable[str] = ()) -> None:
    """Run the installed plug-ins, and then these Python files, for the parts that they register."""
    _load_installed()
    for file in files:
        path = as_path(file).absolute()
        if not path.is_file():
            raise ValueError(f"there is no plug-in file {file}")
        # As for a script, it may import the modules beside it. They must not hide installed ones.
        sys.path.append(str(path.parent))
        try:
            runpy.run_path(str(path), run_name="omdl_plugin")
        except (Exception, SystemExit) as error:
            reason = in_one_line(error, str(path))
            raise ValueError(f"the plug-in {file} failed: {reason}") from error


@cache
def _load_installed() -> None:
    """An entry point names a module to import, or a function to call."""
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            if callable(loaded := entry.load()):
                loaded()
        except (Exception, SystemExit) as error:  # One broken package must not stop every command.
            warnings.warn(f"the plug-in {entry.name} failed: {in_one_line(error)}", stacklevel=1)
