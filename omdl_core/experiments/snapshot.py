"""A run at one moment. Nothing in it changes afterwards, so any thread may draw or score it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from omdl_core.coding import sparse_code
from omdl_core.coding.codes import BlockCodes
from omdl_core.coding.missing import filled
from omdl_core.data.cube import Cube
from omdl_core.data.patches import PatchStream
from omdl_core.data.samples import Samples
from omdl_core.data.stream import Batch, Stream
from omdl_core.experiments.designs import Designs
from omdl_core.experiments.history import History
from omdl_core.experiments.settings import SEARCH_SETTINGS, Settings, picked
from omdl_core.experiments.sizes import Sizes
from omdl_core.experiments.sources import Source
from omdl_core.sensing.design import SensingDesign
from omdl_core.tensor import Floats
from omdl_core.validation import as_choice, as_samples

if TYPE_CHECKING:
    import pandas as pd


class Change(NamedTuple):
    """Settings that took new values after ``at`` samples."""

    at: int
    values: Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """What `Run.advance` returns.

    Attributes
    ----------
    settings, sizes
        As they stand now, with the automatic sizes filled in by ``sizes``.
    n_samples
        How many samples have been learned.
    dictionaries
        One read-only ``(Jₙ, Lₙ)`` array for each mode.
    designs
        Sensing designs by scheme: the chosen one and ``random``; all of them in a race.
    changes
        The mid-run changes so far.
    cube
        The scene, without the noise of ``scene_snr``. None where the run has no scene.
    data
        The ready-made samples that the run learns from, as ``data.array``; or else None.
    """

    settings: Settings
    sizes: Sizes
    n_samples: int
    dictionaries: tuple[Floats, ...]
    designs: Mapping[str, SensingDesign]
    changes: tuple[Change, ...]
    cube: Cube | None
    data: Samples | None
    _source: Source
    _history: History

    def __repr__(self) -> str:
        return f"<Snapshot of {self.settings!r} after {self.n_samples} samples>"

    @property
    def stream(self) -> Stream:
        """The stream that the run learns from."""
        return self._source.stream

    @property
    def seen_cube(self) -> Cube | None:
        """The scene as the learner sees it: with the noise of ``scene_snr``, if any."""
        return self.stream.cube if isinstance(self.stream, PatchStream) else None

    @property
    def references(self) -> Mapping[str, list[Floats]]:
        """Dictionaries to compare with: ``true``, or ``dct`` and where it applies ``dct_pca``."""
        return self._source.references(self.n_samples)

    @property
    def columns(self) -> dict[str, Floats]:
        """`curves` as one array for each column, with no need for pandas."""
        return {name: column.copy() for name, column in self._history.columns.items()}

    @property
    def curves(self) -> "pd.DataFrame":
        """A row for each point scored so far, and a column for ``samples`` and each score."""
        import pandas as pd

        return pd.DataFrame(self._history.columns)

    def held_out(self, count: int | None = None) -> Batch:
        """Samples that the learner never sees: by default, those that the curves are scored on."""
        count = self.settings.n_held_out if count is None else count
        return self.stream.held_out(count, at=max(self.n_samples - 1, 0))

    def transform(self, X: ArrayLike, dictionaries: Sequence[Floats] | None = None) -> BlockCodes:
        """Sparse codes by the run's coder and sparsity, on its dictionaries or on others."""
        matrices = self.dictionaries if dictionaries is None else dictionaries
        sparsity = list(map(min, self.sizes.sparsity, (matrix.shape[1] for matrix in matrices)))
        limits = picked(self.settings, SEARCH_SETTINGS)
        return sparse_code(X, matrices, sparsity, self.settings.coder, **limits)

    def reconstruct(self, X: ArrayLike, dictionaries: Sequence[Floats] | None = None) -> Floats:
        """Each sample as its sparse code describes it."""
        matrices = self.dictionaries if dictionaries is None else dictionaries
        return self.transform(X, matrices).reconstruct(matrices)

    def recover(self, X: ArrayLike, target: str | None = None) -> Floats:
        """Measure each sample by the run's scheme, or another in ``designs``, and recover it."""
        settings = self.settings
        if not self.designs:
            raise ValueError("there is nothing to recover from: this run has sensing off")
        design = self.designs[as_choice(target or settings.target, "target", self.designs)]
        snr, sparsity = settings.measurement_snr, self.sizes.sparsity
        # A camera would measure a missing value too. The dictionaries' guess stands in for it.
        if self.data is not None:
            X = filled(as_samples(X, self.sizes.shape, gaps=True), self.dictionaries, sparsity)
        Y, limits = design.measure(X, snr, settings.seed), picked(settings, SEARCH_SETTINGS)
        return design.recover(Y, self.dictionaries, sparsity, settings.decoder, snr=snr, **limits)


def source_of(snapshot: Snapshot) -> Source:
    return snapshot._source  # noqa: SLF001


def in_a_race(snapshot: Snapshot) -> Snapshot:
    """The snapshot with every scheme in its ``designs``, each as it would be if it were chosen."""
    if not isinstance(snapshot.designs, Designs):
        return snapshot
    settings = snapshot.settings.replace(race=True)
    designs = Designs(settings, snapshot.sizes, snapshot.designs.basis)
    return replace(snapshot, settings=settings, designs=designs)
