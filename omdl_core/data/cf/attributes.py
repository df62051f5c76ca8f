"""Text and numbers, however an attribute or a header's field wraps them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from omdl_core.data.axes import plain
from omdl_core.tensor import Floats

Attributes = Mapping[str, Any]


def key_of(attributes: Attributes, *words: str) -> str | None:
    """The name of the first of these attributes that is there, but for case and punctuation."""
    keys = {plain(key): key for key in attributes}
    return next((keys[word] for word in words if word in keys), None)


def text_in(attributes: Attributes, *words: str) -> str:
    """The text of that attribute, or else ""."""
    key = key_of(attributes, *words)
    return "" if key is None else (text_of(attributes[key]) or "").strip()


def text_of(value: Any) -> str | None:
    """A string, however an attribute wraps it, or None for anything else."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return value.decode("latin-1")
    return value if isinstance(value, str) else None


def numbers_of(value: Any, name: str) -> Floats:
    """The numbers in an attribute, which may be text."""
    if (text := text_of(value)) is not None:
        return parse_numbers(text, name)
    try:
        return np.asarray(value, dtype=float).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers, not {repr(value)[:60]}") from None


def parse_numbers(text: str, name: str, count: int | None = None) -> Floats:
    """A list with any brackets and separators. A comma is decimal only if ``count`` proves it.

    >>> parse_numbers("{1.5, 2e1 3,}", "gains"), parse_numbers("1,5; 2,5", "gains", 2)
    (array([ 1.5, 20. ,  3. ]), array([1.5, 2.5]))
    """
    bare = re.sub(r"""[][{}()"']""", " ", text).replace("−", "-")
    words = re.findall(r"[^\s,;]+", bare)
    if count is not None and len(words) != count and "." not in bare:
        spaced = [word.strip(",") for word in re.findall(r"[^\s;]+", bare)]
        if len(spaced) == count and all(word.count(",") <= 1 for word in spaced):
            words = [word.replace(",", ".") for word in spaced]
    try:
        # IDL and Fortran write 1.5d3 for 1.5e3.
        return np.array([float(re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", word)) for word in words])
    except ValueError:
        raise ValueError(f"{name} must hold numbers, not {text.strip()[:60]!r}") from None
