"""The positions of the main sliders, and the change that each position stands for."""

from itertools import groupby
from math import inf
from typing import Any, NamedTuple

from omdl_app.naming import noise_text, per_mode_text
from omdl_core.experiments.settings import SETTINGS, SYNTHETIC, Settings
from omdl_core.experiments.sizes import Sizes, shortest

SIZES = ("sparsity", "n_atoms", "n_measurements")
FORGETTING = (0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 1.0)
NOISE = (inf, 40.0, 30.0, 20.0, 15.0, 10.0, 5.0, 0.0)
MOST_ON_A_SLIDER = 64


class Dial(NamedTuple):
    """``present`` is an index into ``texts`` and ``changes``. The first position is ``low``."""

    label: str
    texts: list[str]
    changes: list[dict[str, Any]]
    present: int
    low: int = 0
    help: str = ""


def label_of(name: str) -> str:
    setting = SETTINGS[name]
    return f"{setting.label} {setting.symbol}".strip()


def dials(name: str, settings: Settings, sizes: Sizes, left: Settings | None = None) -> list[Dial]:
    """A size has one for a scene's pixels and one for its bands, where these differ.

    A slider with round values also offers any other that is set, or that a drag has ``left``.
    """
    if name in SIZES:
        groups = slider_groups(name, settings, sizes)
        labels = label_of(name), f"{SETTINGS[name].symbol}, bands"
        return [_size(name, sizes, *each) for each in zip(groups, labels, strict=False)]
    if name != "forgetting":
        name = "snr" if settings.source == SYNTHETIC else "scene_snr"
    value, noise = getattr(settings, name), name != "forgetting"
    odd = value, getattr(left or settings, name)
    stops = sorted({*(NOISE if noise else FORGETTING), *odd}, reverse=noise)
    texts = [noise_text(each) if noise else _memory(each) for each in stops]
    label, changes = "Noise" if noise else label_of(name), [{name: each} for each in stops]
    return [Dial(label, texts, changes, stops.index(value), help=SETTINGS[name].help)]


def _memory(forgetting: float) -> str:
    samples = "all" if forgetting == 1 else f"{1 / (1 - forgetting):,.0f}"
    return f"{forgetting:.15g} (recalls {samples} samples)"


def slider_groups(name: str, settings: Settings, sizes: Sizes) -> list[list[int]]:
    """The modes that each of a size's sliders sets."""
    shape = sizes.shape
    scene = settings.source != SYNTHETIC and len(shape) == 3
    apart = scene and shape[2] != shape[0] and (name != "sparsity" or shape[2] < shape[0])
    return [list(modes) for _, modes in groupby(range(len(shape)), lambda n: apart and n == 2)]


def _size(name: str, sizes: Sizes, modes: list[int], label: str) -> Dial:
    """It reaches only possible values."""
    values, size = getattr(sizes, name), min(sizes.shape[n] for n in modes)
    own = [values[n] for n in modes]
    low, high = 1, min(size, max(MOST_ON_A_SLIDER, *own))
    if name == "n_atoms":
        low, high = max(sizes.sparsity[n] for n in modes), max(MOST_ON_A_SLIDER, *own)
    elif name == "sparsity":
        high = min(size, *(sizes.n_atoms[n] for n in modes))
    present, counts = min(max(min(own), low), high) - low, range(low, high + 1)
    choices = [[count if n in modes else old for n, old in enumerate(values)] for count in counts]
    texts = list(map(str, counts))
    choices[present], texts[present] = values, per_mode_text(own)
    changes = [{name: shortest(each)} for each in choices]
    help = SETTINGS[name].help + ("" if SETTINGS[name].live else " Restarts the run.")
    return Dial(label, texts, changes, present, low, help)
