"""Compiled kernels on disk. Whatever is wrong with a file there, the kernel is compiled again.

Numba's own cache fails on a damaged file or a read-only folder, and does not notice a change to a
kernel that is called from another file. Ours needs parts of Numba that are not public. Where one
of those is missing, Numba's own cache serves.
"""

import hashlib
import importlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, reduce
from pathlib import Path
from secrets import token_hex
from typing import Any

import numba
import numpy as np
from platformdirs import user_cache_dir

CACHE_FOLDER = Path(vars(numba.config)["CACHE_DIR"] or user_cache_dir("omdl", appauthor=False))

_ROOT = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PRIVATE = _DUMPS, _REDUCE, _REBUILD = (
    ("serialize", "dumps"),
    ("compiler", "CompileResult._reduce"),
    ("compiler", "CompileResult._rebuild"),
)


def with_cache(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """``numba.njit(function)``, kept on disk if that is possible."""
    compiled = numba.njit(**options)(function)
    if _has_private_parts() and hasattr(compiled, "_cache"):
        compiled._cache = KernelCache(function)  # noqa: SLF001
        return compiled
    try:
        return numba.njit(**options, cache=True)(function)
    except RuntimeError:  # no folder can be written
        return compiled


def is_cached(kernel: Any) -> bool:
    """Whether a kernel can run without being compiled. Where that is not known, it says yes."""
    ours = getattr(kernel, "_cache", None)
    return bool(kernel.signatures) or not isinstance(ours, KernelCache) or ours.has_files()


def _private(module: str, name: str) -> Any:
    return reduce(getattr, name.split("."), importlib.import_module(f"numba.core.{module}"))


def _has_private_parts() -> bool:
    try:
        for part in _PRIVATE:
            _private(*part)
        # The dispatcher may call anything that Numba's own caches have.
        needed = _private("caching", "NullCache.__base__.__abstractmethods__")
    except (ImportError, AttributeError):
        return False
    return all(hasattr(KernelCache, name) for name in needed)


class KernelCache:
    """One file for each signature, so that processes which compile at once cannot clash."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__
        # Now, since the files may be edited or upgraded before the first call.
        tools = (sys.implementation.cache_tag, numba.__version__, np.__version__)
        self._stem = f"{self._name}-{_digest(tools, _sources_digest(self._module))}"

    def enable(self) -> None:
        """It is always on, and a changed source has other files."""

    disable = flush = enable

    def has_files(self) -> bool:
        return any((CACHE_FOLDER / self._module).glob(f"{self._stem}-*.nbc"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                return _private(*_REBUILD)(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if result.library.has_dynamic_globals:  # It holds addresses of this process.
                return
            payload = _private(*_DUMPS)(_private(*_REDUCE)(result))
            path = self._path(signature, result.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{token_hex(4)}")
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        target = _digest(str(signature), codegen.magic_tuple())
        return CACHE_FOLDER / self._module / f"{self._stem}-{target}.nbc"


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


@cache
def _sources_digest(module: str) -> str:
    """Of a module, and of all that it imports from the library, however indirectly."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name] = _source(name)
            waiting += map(bytes.decode, re.findall(rb"^from (omdl_core\S+)", sources[name], re.M))
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()
