"""What the page calls a run's modes and settings, a scene's bands, and a score's references."""

from collections.abc import Collection, Mapping, Sequence
from math import inf, prod
from typing import Any

import numpy as np

from omdl_core import Cube
from omdl_core.experiments.settings import SYNTHETIC, Settings, describe
from omdl_core.experiments.sizes import Sizes, shortest
from omdl_core.experiments.snapshot import Snapshot
from omdl_core.tensor import Floats

_SUMMED_UP = {"source", "shape", "forgetting", "sparsity", "n_atoms", "n_measurements", "target"}
# For each score, the strongest first.
REFERENCES = {
    "nrmse": {
        "nrmse_true": "true dictionary",
        "nrmse_dct_pca": "DCT with PCA",
        "nrmse_dct": "fixed DCT",
    },
    "recovery": {"recovery_random": "random Φ"},
}


def strongest_reference(score: str, columns: Collection[str]) -> dict[str, str]:
    """Its column and its label, or nothing if ``columns`` holds none.

    >>> strongest_reference("nrmse", ["nrmse", "nrmse_dct", "nrmse_dct_pca"])
    {'nrmse_dct_pca': 'DCT with PCA'}
    """
    present = [each for each in REFERENCES.get(score, {}).items() if each[0] in columns]
    return dict(present[:1])


def mode_names(snapshot: Snapshot) -> list[str]:
    if snapshot.cube is not None:
        return ["rows", "columns", "bands"]
    return [f"mode {n}" for n in range(1, len(snapshot.dictionaries) + 1)]


def per_mode_text(sizes: Sequence[int]) -> str:
    """One number where all modes agree.

    >>> per_mode_text((4, 4, 4)), per_mode_text((6, 6, 24))
    ('4', '6 × 6 × 24')
    """
    return " × ".join(map(str, sizes if len(set(sizes)) > 1 else sizes[:1]))


def noise_text(snr: float) -> str:
    return "none" if snr == inf else f"SNR {snr:.15g} dB"


def describe_change(values: Mapping[str, Any]) -> str:
    """Some settings, in the words of their controls.

    >>> describe_change({"scene_snr": 5.0, "n_measurements": (6, 6, 12)})
    'noise SNR 5 dB, Iₙ 6 × 6 × 12'
    """
    words = []
    for name, value in values.items():
        if name in ("snr", "scene_snr"):
            words.append(f"noise {noise_text(value)}")
        # The page fixes a synthetic stream's truth when the sparsity first moves.
        elif name != "true_sparsity" or "sparsity" not in values:
            text = describe({name: value})
            words.append(text.replace("x", " × ") if isinstance(value, tuple) else text)
    return ", ".join(words)


def spelled_out(settings: Settings, sizes: Sizes) -> Settings:
    """With no automatic sizes, so that two ways to ask for one run compare as equal."""
    names = [name for name in vars(sizes) if settings.source == SYNTHETIC or "true" not in name]
    return settings.replace(**{name: shortest(getattr(sizes, name)) for name in names})


def summary(settings: Settings, sizes: Sizes) -> str:
    """The present run in one line.

    >>> from omdl_core.experiments.sizes import resolve_sizes
    >>> settings = Settings(source="synthetic", forgetting=0.9, sensing=False)
    >>> summary(settings, resolve_sizes(settings, None))
    'synthetic · 8 × 8 × 8 · λ 0.9 · S 4 · L 16 · sensing off'
    """
    parts = [
        settings.source,
        " × ".join(map(str, sizes.shape)),
        describe({"forgetting": settings.forgetting}),
        f"S {per_mode_text(sizes.sparsity)}",
        f"L {per_mode_text(sizes.n_atoms)}",
    ]
    if settings.sensing:
        share = prod(sizes.n_measurements) / prod(sizes.shape)
        parts += [f"I {per_mode_text(sizes.n_measurements)} ({share:.1%})", f"Γ {settings.target}"]
    others = settings.differences(Settings())
    parts += [describe_change({name: others[name]}) for name in others if name not in _SUMMED_UP]
    return " · ".join(parts)


def band_axis(cube: Cube) -> tuple[Floats, str]:
    """Where each band lies, and what to call that axis."""
    if cube.wavelengths is None and (axis := cube.band_axis) is not None:
        return axis.values, axis.name.replace("_", " ") + f" ({axis.units})" * bool(axis.units)
    if cube.wavelengths is None:
        return np.arange(float(cube.shape[2])), "band"
    return cube.wavelengths, "wavelength (nm)"


def band_names(cube: Cube) -> list[str]:
    """Of the good bands. They count from 0, as the setting ``bad_bands`` does."""
    good = np.flatnonzero(cube.good_bands)
    if cube.wavelengths is None and (axis := cube.band_axis) is not None:
        return [f"{axis.values[band]:.5g} {axis.units} (no. {band})" for band in good]
    if cube.wavelengths is None:
        return [str(band) for band in good]
    return [f"{cube.wavelengths[band]:.0f} nm (no. {band})" for band in good]


def opening_band(cube: Cube | None) -> int:
    """Near infrared, where fields, woods and soil differ most."""
    return 0 if cube is None else nearest_band(cube, 830.0)


def nearest_band(cube: Cube, wavelength: float) -> int:
    """Among the good bands; the middle one where the cube has no wavelengths."""
    if cube.wavelengths is None:
        return int(cube.good_bands.sum()) // 2
    return int(np.abs(cube.wavelengths[cube.good_bands] - wavelength).argmin())
