"""The scores in a row of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from math import inf
from time import thread_time

from omdl_core.data.cube import Cube
from omdl_core.experiments.run import Run
from omdl_core.experiments.settings import Settings
from omdl_core.experiments.sizes import Input, Sizes
from omdl_core.experiments.sweeps.plan import PlannedRun, Scores
from omdl_core.experiments.sweeps.scenes import PortableScene, scene_settings
from omdl_core.sensing.targets import TARGETS

WARM_UP_SAMPLES = 100

_loaded: set[tuple[str, bool, bool]] = set()


@dataclass(frozen=True)
class MeasureRun:
    """Makes a task's run, and scores it once, at its end."""

    scenes: Mapping[Settings, PortableScene]

    def scene(self, settings: Settings) -> PortableScene:
        return self.scenes[scene_settings(settings)]

    def __call__(self, task: PlannedRun) -> Scores:
        run = ready_run(task, self.scene(task.settings).input)
        start = thread_time()
        run.advance(task.samples)
        return {"seconds": round(thread_time() - start, 4)} | run.score()


def ready_run(task: PlannedRun, given: Input = None) -> Run:
    """A task's run at its start, with its kernels loaded, so that they add nothing to its time."""
    settings = task.settings.replace(score_every=0)
    cube, data = (given, None) if isinstance(given, Cube) else (None, given)
    new_run = partial(Run, settings, cube=cube, data=data)
    if (kernels := (settings.coder, settings.renew, settings.known_cores)) not in _loaded:
        new_run().advance(min(task.samples, WARM_UP_SAMPLES))
        _loaded.add(kernels)
    return new_run()


def score_names(settings: Settings, sizes: Sizes, given: Input) -> list[str]:
    """The held-out scores that a run will have, known before it is made."""
    if given is None:
        names = ["nrmse", "nrmse_true", "are", "angle", "found"]
    else:
        narrow = any(L < J for J, L in zip(sizes.shape, sizes.n_atoms, strict=True))
        names = ["nrmse", "nrmse_dct", *["nrmse_dct_pca"] * narrow]
        names += ["nrmse_input"] * (settings.scene_snr < inf)
    if settings.sensing:
        names += ["recovery", "recovery_random"]
        names += [f"race_{target}" for target in TARGETS if settings.race]
    return names
