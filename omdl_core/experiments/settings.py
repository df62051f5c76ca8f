"""Every setting of a run: its name, range, default and help, written once.

The page, its URL, the command line, sweeps and studies are all built from `SETTINGS`.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from math import inf
from typing import Any, Self

from omdl_core.coding import CODERS
from omdl_core.coding.limits import DEFAULT_PATHS, MOST_PATHS, MOST_TUPLES, SEARCHES
from omdl_core.data.synthetic import DRIFTS
from omdl_core.experiments.value_types import (
    BandList,
    Choice,
    Count,
    FillValue,
    NameOrPath,
    Number,
    PerModeCount,
    SceneSize,
    Switch,
    ValueType,
)
from omdl_core.learning.start import STARTS
from omdl_core.learning.update import STEPS
from omdl_core.sensing.decoders import DECODERS
from omdl_core.sensing.design import LARGEST_SIGMA, WELCH_BOUNDS
from omdl_core.sensing.targets import TARGETS

INDIAN_PINES, SYNTHETIC = "indian-pines", "synthetic"
# As ``axes``: the file is no scene, but a stack of ready-made samples.
SAMPLES = "samples"
MOST_SEED = 2**32 - 1
ALIASES = {"random_state": "seed"}

Sized = int | tuple[int, ...] | None
_PER_MODE = PerModeCount(1, 256)
_AXES = ("yxb", "ybx", "byx", "xyb", "xby", "bxy", SAMPLES)
_DECIBELS = Number(-30, inf)


@dataclass(frozen=True)
class Setting:
    """One setting. A ``live`` one may change mid-run; one whose default is None is automatic."""

    default: Any
    kind: ValueType
    label: str
    help: str
    symbol: str = ""
    live: bool = False

    def check(self, value: Any, name: str) -> Any:
        return None if value is None and self.default is None else self.kind.check(value, name)

    def parse(self, text: str, name: str) -> Any:
        automatic = self.default is None and text.strip().lower() in ("", "auto")
        return None if automatic else self.check(self.kind.read(text), name)

    def write(self, value: Any) -> str:
        return "auto" if value is None else self.kind.write(value)


def _fixed(default: Any, kind: ValueType, label: str, help: str, symbol: str = "") -> Any:
    return _field(Setting(default, kind, label, help, symbol))


def _live(default: Any, kind: ValueType, label: str, help: str, symbol: str = "") -> Any:
    return _field(Setting(default, kind, label, help, symbol, live=True))


def _field(setting: Setting) -> Any:
    return dataclasses.field(default=setting.default, metadata={"setting": setting})


@dataclass(frozen=True, kw_only=True, repr=False)
class Settings:
    """A complete description of a run: its stream, its learner, its sensing and its scoring.

    Sizes left as None adapt to the source. Each value is checked here, and their combination
    when a `Run` is made.

    Examples
    --------
    >>> settings = Settings(source="synthetic", sparsity=3)
    >>> settings.replace(forgetting=0.9)
    Settings(source='synthetic', sparsity=3, forgetting=0.9)
    """

    # The stream
    source: str = _fixed(
        INDIAN_PINES,
        NameOrPath((INDIAN_PINES, SYNTHETIC)),
        "Source",
        "Where the samples come from.",
    )
    variable: str | None = _fixed(
        None, ValueType(), "Variable", "Which array in the file is the cube."
    )
    axes: str | None = _fixed(
        None,
        Choice(_AXES),
        "Axes",
        "The order of rows (y), columns (x) and bands (b); or samples, for a stack of samples.",
    )
    size: tuple[int, int] | None = _fixed(
        None, SceneSize(1, 2**31), "Scene size", "Rows and columns of a matrix of pixels: 100x80."
    )
    nodata: float | str | None = _fixed(
        None, FillValue(), "Fill value", "The stored value that means missing; none: guess none."
    )
    bad_bands: tuple[int, ...] | None = _fixed(
        None, BandList(), "Bad bands", "Bands to leave out, counted from 0: 0-4,103."
    )
    seed: int = _fixed(0, Count(0, MOST_SEED), "Seed", "The same seed gives the same run.")
    shape: Sized = _fixed(
        None, PerModeCount(1, 4096), "Sample size", "One sample's size in each mode: 8x8x200.", "Jₙ"
    )
    true_atoms: Sized = _fixed(
        None, _PER_MODE, "True atoms", "Atoms in the planted dictionary; auto follows the learner."
    )
    true_sparsity: Sized = _live(
        None, _PER_MODE, "True sparsity", "Atoms that make a sample; auto follows the learner."
    )
    snr: float = _live(
        20.0, _DECIBELS, "Signal to noise", "Of synthetic samples, in dB; inf for no noise.", "SNR"
    )
    scene_snr: float = _live(
        inf, _DECIBELS, "Scene SNR", "White noise added to a scene, in dB; inf for none."
    )
    drift: str = _fixed(
        DRIFTS[0], Choice(DRIFTS), "Drift", "Whether the planted dictionary changes over time."
    )
    drift_samples: int = _fixed(
        1000, Count(1, 10**9), "Drift period", "Samples from one planted dictionary to the next."
    )

    # The learner
    n_atoms: Sized = _fixed(None, _PER_MODE, "Atoms", "The size of each mode's dictionary.", "Lₙ")
    sparsity: Sized = _live(None, _PER_MODE, "Sparsity", "Atoms a sample may use per mode.", "Sₙ")
    forgetting: float = _live(
        0.99, Number(0, 1, above=True), "Forgetting", "Remembers about 1/(1−λ) samples.", "λ"
    )
    coder: str = _live("subspace", Choice(CODERS), "Coder", "How a sample's atoms are chosen.")
    step: str = _live(
        STEPS[0], Choice(STEPS), "Update rule", "How atoms move; printed is the paper's."
    )
    renew: bool = _live(True, Switch(), "Renewal", "Swap poor atoms for ones that samples share.")
    warm_up: bool = _live(True, Switch(), "Warm-up", "Forget faster during the first samples.")
    init: str = _fixed(STARTS[0], Choice(STARTS), "Start", "The dictionary before any learning.")
    known_cores: bool = _fixed(
        False, Switch(), "Known cores", "Give the learner each synthetic sample's true code."
    )
    max_tuples: int | None = _live(
        None, Count(1, MOST_TUPLES), "Tuple cap", "The most atom tuples for kronecker-omp and mmp."
    )
    max_paths: int = _live(
        DEFAULT_PATHS, Count(1, MOST_PATHS), "Path budget", "Paths that mmp may try."
    )
    search: str = _live(SEARCHES[0], Choice(SEARCHES), "Search", "The order of mmp's paths.")

    # Compressed sensing
    sensing: bool = _live(True, Switch(), "Sensing", "Design projections, and score recovery.")
    n_measurements: Sized = _live(
        None, _PER_MODE, "Measurements", "Values measured along each mode.", "Iₙ"
    )
    target: str = _live("etf", Choice(TARGETS), "Scheme", "What the projections aim for.", "Γ")
    decoder: str = _live(
        "sparse", Choice(DECODERS), "Decoder", "How a sample is recovered from measurements."
    )
    sigma: float | None = _live(
        None, Number(0, LARGEST_SIGMA), "Size penalty", "Keeps the projections small.", "σ"
    )
    welch_bound: str = _live(
        "global", Choice(WELCH_BOUNDS), "Welch bound", "Where the etf scheme clips.", "μ"
    )
    measurement_snr: float = _live(
        inf, _DECIBELS, "Measurement SNR", "Noise on the measurements, in dB; inf for none."
    )
    race: bool = _live(False, Switch(), "Race", "Run every scheme on the same dictionary.")
    design_every: int = _fixed(
        20, Count(1, 1000), "Design interval", "Samples between two designs of Φ."
    )

    # Scoring
    score_every: int = _fixed(
        200, Count(0, 10**9), "Score interval", "Samples between points of a curve; 0: none."
    )
    n_held_out: int = _fixed(
        32, Count(1, 2000), "Held-out samples", "Scored, and never learned from."
    )

    def __post_init__(self) -> None:
        for name, setting in SETTINGS.items():
            object.__setattr__(self, name, setting.check(getattr(self, name), name))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release lacks the later settings.
        vars(self).update({name: state.get(name, each.default) for name, each in SETTINGS.items()})

    def __repr__(self) -> str:
        changed = self.differences(Settings())
        return f"Settings({', '.join(f'{name}={value!r}' for name, value in changed.items())})"

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed."""
        # Only the new values are checked: the page makes hundreds of these at a time.
        named = {known_name(name): value for name, value in changes.items()}
        checked = {name: SETTINGS[name].check(value, name) for name, value in named.items()}
        vars(twin := object.__new__(type(self))).update(vars(self) | checked)
        return twin

    def after(self, changes: Mapping[str, Any]) -> Self:
        """`replace`, for a run under way: only live settings may differ."""
        settings = self.replace(**changes)
        if fixed := [name for name in settings.differences(self) if not SETTINGS[name].live]:
            raise ValueError(f"{', '.join(fixed)} cannot change mid-run: start a new Run")
        return settings

    def differences(self, other: "Settings") -> dict[str, Any]:
        """Our values, wherever ``other`` has another."""
        return {name: value for name, value in vars(self).items() if value != getattr(other, name)}


SETTINGS: Mapping[str, Setting] = {
    field.name: field.metadata["setting"] for field in dataclasses.fields(Settings)
}
# These are also arguments of `open_cube`, under the same names.
READER_SETTINGS = ("variable", "axes", "size", "nodata", "bad_bands")
SENSING_SETTINGS = (
    *("sensing", "n_measurements", "target", "decoder", "sigma", "welch_bound"),
    *("measurement_snr", "race", "design_every"),
)
SEARCH_SETTINGS = ("max_tuples", "max_paths", "search")
# These are also arguments of the learner, under the same names.
LEARNER_SETTINGS = ("forgetting", "coder", "step", "renew", "warm_up", *SEARCH_SETTINGS)


def as_settings(settings: object) -> Settings:
    """Check a ``settings`` argument."""
    if not isinstance(settings, Settings):
        raise ValueError(f"settings must be Settings, not {type(settings).__name__}")
    return settings


def picked(settings: Settings, names: Iterable[str]) -> dict[str, Any]:
    """Some of the settings, to pass on as keyword arguments."""
    return {name: getattr(settings, name) for name in names}


def stated(settings: Settings) -> dict[str, Any]:
    """The source, and whatever differs from the defaults."""
    return {"source": settings.source} | settings.differences(Settings())


def known_name(name: str) -> str:
    """The setting that a name stands for, with ``-`` read as ``_``."""
    plain = name.strip().replace("-", "_")
    plain = ALIASES.get(plain, plain)
    if plain not in SETTINGS:
        close = get_close_matches(plain[:40], SETTINGS, n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise ValueError(f"there is no setting named {name!r}{hint}")
    return plain


def parse_setting(name: str, text: str) -> tuple[str, Any]:
    """A setting's own name and its checked value, from text.

    >>> parse_setting("n-atoms", "16x16x32")
    ('n_atoms', (16, 16, 32))
    """
    name = known_name(name)
    return name, SETTINGS[name].parse(text, name)


def as_texts(values: Mapping[str, Any]) -> dict[str, str]:
    """Some settings, each as `parse_setting` reads it."""
    return {name: SETTINGS[name].write(value) for name, value in values.items()}


def from_texts(texts: object) -> dict[str, Any]:
    """The checked values of settings that a file holds."""
    if not isinstance(texts, dict) or not all(isinstance(text, str) for text in texts.values()):
        raise ValueError("the file is damaged: its settings are not a table of texts")
    return dict(parse_setting(name, text) for name, text in texts.items())


def describe(values: Mapping[str, Any]) -> str:
    """Some settings in a few words.

    >>> describe({"forgetting": 0.9, "renew": False})
    'λ 0.9, renewal off'
    """
    words = []
    for name, value in values.items():
        setting = SETTINGS[name]
        text = ("on" if value else "off") if isinstance(value, bool) else setting.write(value)
        words.append(f"{setting.symbol or setting.label.lower()} {text}")
    return ", ".join(words)
