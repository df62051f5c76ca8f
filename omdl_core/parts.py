"""Parts are coders, schemes and decoders. This holds those that users add, and takes them along.

Settings, links and files hold only a part's name. Its code comes from `register` alone, and
travels only to this program's own workers.
"""

import hashlib
import pickle
import re
import reprlib
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar

import numpy as np

from omdl_core.tensor import Floats
from omdl_core.validation import as_floats

Entry = TypeVar("Entry")
Result = TypeVar("Result")

# Such a name is safe in a link, an option, a page and a table's heading.
NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")


class PartError(ValueError):
    """A user's part raised an error, or returned something unusable."""


@dataclass(frozen=True, eq=False)
class Part:
    """A user's function. It can be pickled even if it was defined in a notebook."""

    kind: str
    name: str
    function: Callable[..., Any]
    sent_digest: str = ""

    def digest(self) -> str:
        """Changes when the function is edited, or a helper or a constant of its own file."""
        if self.sent_digest:
            return self.sent_digest
        return hashlib.sha256(repr(_facts(self.function, set())).encode()).hexdigest()[:12]

    def __call__(self, *arguments: Any) -> Any:
        """The function gets copies, so that it may work in place."""
        try:
            result = self.function(*map(_copied, arguments))
            return list(result) if isinstance(result, Iterator) else result
        except (Exception, SystemExit) as error:
            home = getattr(getattr(self.function, "__code__", None), "co_filename", "")
            raise self.error(f"failed: {in_one_line(error, home)}") from error

    def error(self, what: str) -> PartError:
        return PartError(f"the {self.kind} {self.name!r} {what}")

    def array(self, shape: tuple[int, ...], *arguments: Any) -> Floats:
        """Call it, for a result of this shape."""
        result = self(*arguments)
        try:
            values = as_floats(result, "its result")
        except ValueError as error:
            raise self.error(f"returned {shown(result)}: {error}") from None
        if values.shape != shape:
            raise self.error(f"must return an array of shape {shape}, not {values.shape}")
        return values.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        # A part that cannot travel must fail only the runs that use it, so both ends wait.
        function: Callable[..., Any]
        try:
            function = _Pickled(_pickled(self.function))
        except Exception as error:
            function = partial(_refuse, f"it cannot be sent to a worker ({in_one_line(error)})")
        return Part, (self.kind, self.name, function, self.digest())


Registered = dict[tuple[str, str], Part]

_registered: Registered = {}
_carried: ContextVar[Registered] = ContextVar("carried", default=_registered)


class Parts(Mapping[str, Entry]):
    """One kind's parts by name: the built-in ones, then those that are registered just now.

    ``adapt`` makes a user's part look like a built-in one.
    """

    def __init__(
        self, kind: str, built_in: dict[str, Entry], adapt: Callable[[Part], Entry]
    ) -> None:
        self.kind, self.built_in, self._adapt = kind, built_in, adapt
        self.advice = f"no such {kind} is registered (see register, or --plugin)"

    def __getitem__(self, name: str) -> Entry:
        if name in self.built_in:
            return self.built_in[name]
        return self._adapt(_carried.get()[self.kind, name])

    def __iter__(self) -> Iterator[str]:
        yield from self.built_in
        yield from sorted(name for kind, name in registered() if kind == self.kind)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def registered() -> Registered:
    """The users' parts as they stand, by kind and name. Pickle it, and `adopt` it elsewhere."""
    return dict(_carried.get())


def adopt(parts: Registered) -> None:
    """Add parts to this process, in place of any with the same names."""
    _carried.get().update(parts)


def carrying(work: Callable[..., Result]) -> Callable[..., Result]:
    """``work``, made to see today's parts and no others wherever it is called.

    The threads of a cluster's worker may serve several users, whose parts share a name.
    """
    return partial(_call_with, registered(), work)


@contextmanager
def using(parts: Registered) -> Iterator[None]:
    """Within the block, this thread sees these parts alone. What it registers ends there."""
    token = _carried.set(dict(parts))
    try:
        yield
    finally:
        _carried.reset(token)


def in_one_line(error: BaseException, file: str = "") -> str:
    """The error, and the last line of the user's ``file`` that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    text = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")[:300]
    return f"{text} ({Path(file).name}, line {lines[-1]})" if lines else text


def shown(result: object) -> str:
    """A few words for what a part returned."""
    if isinstance(result, np.ndarray):
        return f"an array of shape {result.shape}"
    return " ".join(reprlib.repr(result).split())


def _copied(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_copied, value))
    return value.copy() if isinstance(value, np.ndarray) else value


def _facts(value: Any, seen: set[FunctionType]) -> Any:
    """What decides a function's results, free of addresses and line numbers, as far as it shows."""
    if isinstance(value, FunctionType) and value not in seen:
        seen.add(value)
        own = [value.__globals__.get(name) for name in _names(value.__code__)]
        own = [x for x in own if getattr(x, "__module__", value.__module__) == value.__module__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # It is not filled yet.
                own.append(cell.cell_contents)
        value = (value.__code__, value.__defaults__, *(value.__kwdefaults__ or {}).items(), *own)
    elif isinstance(value, partial):
        value = (value.func, value.args, *value.keywords.items())
    elif isinstance(value, CodeType):
        value = (value.co_code, value.co_names, value.co_consts)
    if isinstance(value, tuple):
        return [_facts(each, seen) for each in value]
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).digest()
    return (
        value if isinstance(value, str | bytes | int | float | np.generic) else type(value).__name__
    )


def _names(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _call_with(parts: Registered, work: Callable[..., Result], *arguments: Any) -> Result:
    with using(parts):
        return work(*arguments)


def _pickled(function: Callable[..., Any]) -> bytes:
    """With the code of the user's own modules, which a worker elsewhere could not import."""
    import cloudpickle

    home = getattr(getattr(function, "__code__", None), "co_filename", "")
    folders = {Path.cwd(), Path(home).parent}
    installed = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    own = [
        module
        for name, module in sys.modules.copy().items()
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        and file.endswith(".py")
        and not file.startswith(installed)
        and not name.startswith("omdl_")
        and Path(file).parent in folders
        and name == module.__name__
        and name not in cloudpickle.list_registry_pickle_by_value()
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


@dataclass
class _Pickled:
    """A function that is unpickled at its first call."""

    pickled: bytes

    @cached_property
    def function(self) -> Callable[..., Any]:
        return pickle.loads(self.pickled)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _refuse(reason: str, *arguments: Any) -> None:
    raise pickle.PicklingError(reason)
