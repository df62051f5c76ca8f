"""Recovery errors of the sensing schemes and decoders, and the speed of the greedy coders.

Run ``python benchmarks/sensing.py``. Add ``sigma`` for the table behind each scheme's automatic σ,
or ``steps`` for that behind a run's number of design steps. It prints Markdown. Errors
are on held-out samples, and times are CPU time on one thread.
"""

import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from omdl_core import (
    OMDL,
    Run,
    SensingDesign,
    Settings,
    SyntheticStream,
    indian_pines,
    nrmse,
    sparse_code,
)
from omdl_core.data.patches import PatchStream
from omdl_core.experiments.designs import SETTLING_STEPS
from omdl_core.experiments.scoring import truth_of
from omdl_core.sensing.targets import TARGETS
from omdl_core.tensor import Floats
from omdl_core.validation import PerMode, as_choice

Tried = Sequence[tuple[str, float | None, int]]

SEEDS = range(3)
N_STEPS = 300
N_TRAINING = 600
# Each decoder gets as many held-out samples as its speed allows, for each seed.
N_HELD_OUT = {"sparse": 64, "linear": 64, "mmp": 16}

# σ is chosen on seeds that no other benchmark, study or test scores.
TUNING_SEEDS = range(100, 103)
SIGMAS = {"etf": (0, 0.1, 1, 2, None), "identity": (0, 1), "dictionary": (0, 1)}
TRIED: dict[str, Tried] = {
    "sigma": [(target, sigma, SETTLING_STEPS) for target in SIGMAS for sigma in SIGMAS[target]],
    "steps": [(target, None, n) for target in ("etf", "dictionary") for n in (10, 30, 100, 300)],
}
SCENE, PLANTED = Settings(init="dct"), Settings(source="synthetic")
TUNING_RUNS = {
    "Indian Pines": (SCENE, 1000),
    "Indian Pines at 10 dB": (SCENE.replace(scene_snr=10), 1000),
    "Indian Pines, L 8, S 3, I 5": (SCENE.replace(n_atoms=8, sparsity=3, n_measurements=5), 1000),
    "Indian Pines, J 24, L 40, S 15": (SCENE.replace(shape=24, sparsity=15), 600),
    "synthetic, J 8, L 16, S 4": (PLANTED, 1000),
    "synthetic, J 12, L 12, S 3": (PLANTED.replace(shape=12, n_atoms=12, sparsity=3), 1000),
    "synthetic, J 16, L 40, S 6, I 10": (
        PLANTED.replace(shape=16, n_atoms=40, sparsity=6, n_measurements=10),
        1000,
    ),
    "synthetic, 16 × 16, L 32, S 3": (PLANTED.replace(shape=(16, 16), sparsity=3), 1000),
}


@dataclass(frozen=True)
class Case:
    """Dictionaries, a design that has seen the training samples, and held-out samples."""

    dictionaries: list[Floats]
    sparsity: int
    start: SensingDesign
    held_out: Floats

    def design(self, **arguments: Any) -> SensingDesign:
        return self.start.restarted(**arguments).update(self.dictionaries, n_steps=N_STEPS)

    def error(
        self,
        design: SensingDesign,
        decoder: str = "sparse",
        snr: float = math.inf,
        told: bool = True,
    ) -> float:
        X = self.held_out[: N_HELD_OUT[decoder]]
        Y, known = design.measure(X, snr, random_state=0), snr if told else math.inf
        return nrmse(X, design.recover(Y, self.dictionaries, self.sparsity, decoder, snr=known))


def synthetic(seed: int) -> Case:
    stream = SyntheticStream((16, 16, 16), 40, 6, snr=20, random_state=seed)
    start = SensingDesign(10, random_state=seed)
    start.update(stream.dictionaries(), stream.take(0, N_TRAINING).samples, n_steps=0)
    return Case(stream.dictionaries(), 6, start, stream.held_out(64).samples)


def scene(shape: PerMode, n_atoms: PerMode, sparsity: int, counts: PerMode, seed: int) -> Case:
    stream = PatchStream(indian_pines(), shape, seed)
    training = stream.take(0, N_TRAINING).samples
    dictionaries = OMDL(n_atoms, sparsity).fit(training).dictionaries_
    start = SensingDesign(counts, random_state=seed).update(dictionaries, training, n_steps=0)
    return Case(dictionaries, sparsity, start, stream.held_out(500).samples)


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        cells = (
            f"{cell:#.3g}".rstrip(".") if isinstance(cell, float) else str(cell) for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def mean(cases: list[Case], errors: Callable[..., list[float]], *arguments: Any) -> list[float]:
    return list(np.mean([errors(case, *arguments) for case in cases], axis=0))


def milliseconds(call: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of a few calls, which leaves out compiling."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return 1000 * min(times)


def by_decoder(case: Case, target: str) -> list[float]:
    design = case.design(target=target)
    return [case.error(design, decoder) for decoder in N_HELD_OUT]


def by_count(case: Case, counts: Sequence[int]) -> list[float]:
    return [case.error(case.design(n_measurements=count)) for count in counts]


def by_noise(case: Case, snr: float) -> list[float]:
    design = case.design()
    decoders = ("sparse", "linear")
    return [case.error(design, name, snr, told) for name in decoders for told in (True, False)]


def coder_rows(shape: tuple[int, ...], n_atoms: int, sparsity: int) -> Iterable[list[object]]:
    stream = SyntheticStream(shape, n_atoms, sparsity, snr=20)
    X, Psis = stream.held_out(16).samples, stream.dictionaries()
    plain = [(name, "depth-first") for name in ("subspace", "block-omp", "kronecker-omp", "mmp")]
    for coder, search in [*plain, ("mmp", "breadth-first")]:
        code = partial(sparse_code, X, Psis, sparsity, coder, search=search)
        error = nrmse(X, code().reconstruct(Psis))
        name = f"`{coder}`, {search}" if coder == "mmp" else f"`{coder}`"
        yield [f"{shape[0]}, {n_atoms}, {sparsity}", name, error, milliseconds(code, 1) / len(X)]


def in_a_run(settings: Settings, samples: int) -> list[float]:
    """Each scheme's recovery error, as the mean over the seeds."""
    runs = [Run(settings.replace(seed=seed, race=True, score_every=0)) for seed in SEEDS]
    for run in runs:
        run.advance(samples)
    scores = [run.score() for run in runs]
    return [float(np.mean([each[f"race_{target}"] for each in scores])) for target in TARGETS]


def against_random(settings: Settings, samples: int, tried: Tried) -> list[float]:
    """The error under each scheme, σ and number of steps, over that of the random design."""
    now = Run(settings.replace(target="random", score_every=0)).advance(samples)
    held_out, random = now.held_out(), now.designs["random"]

    def error(target: str, sigma: float | None, n_steps: int) -> float:
        design = random.restarted(target=target, sigma=sigma)
        Y = design.update(now.dictionaries, n_steps=n_steps).measure(held_out.samples)
        estimate = design.recover(Y, now.dictionaries, now.sizes.sparsity)
        return nrmse(truth_of(now, held_out), estimate)

    return list(np.array([error(*each) for each in tried]) / error("random", None, 0))


def tuning(what: str) -> None:
    tried, rows = TRIED[what], []
    for name, (settings, count) in TUNING_RUNS.items():
        seeds = [against_random(settings.replace(seed=seed), count, tried) for seed in TUNING_SEEDS]
        rows.append([name, *(f"{ratio:.2f}" for ratio in np.mean(seeds, axis=0))])
    values = [n if what == "steps" else "auto" if sigma is None else sigma for _, sigma, n in tried]
    columns = [f"`{each[0]}` {value}" for each, value in zip(tried, values, strict=True)]
    table(what, ["run", *columns], rows)


def main() -> None:
    data = {
        "synthetic": [synthetic(seed) for seed in SEEDS],
        "patches": [scene(24, 40, 15, 16, seed) for seed in SEEDS],
        "spectra": [scene((8, 8, 200), (16, 16, 32), 4, (6, 6, 24), seed) for seed in SEEDS],
    }
    for name, cases in data.items():
        rows = [[f"`{target}`", *mean(cases, by_decoder, target)] for target in TARGETS]
        table(f"Schemes and decoders: {name}", ["scheme", *N_HELD_OUT], rows)
    runs = {
        "clean, 1,000 samples": (SCENE, 1000),
        "clean, 10,000 samples": (SCENE, 10_000),
        "10 dB, 1,000 samples": (SCENE.replace(scene_snr=10), 1000),
        "measured at 20 dB, 600 samples": (SCENE.replace(measurement_snr=20), 600),
        "24³, S 15, at the start": (SCENE.replace(shape=24, sparsity=15), 0),
        "24³, S 15, 600 samples": (SCENE.replace(shape=24, sparsity=15), 600),
    }
    rows = [[name, *in_a_run(*run)] for name, run in runs.items()]
    table("In a run", ["Indian Pines", *(f"`{target}`" for target in TARGETS)], rows)
    counts = (4, 6, 7, 8, 10, 12, 16)
    rows = [[name, *mean(data[name], by_count, counts)] for name in ("synthetic", "patches")]
    table("Measurements per mode", ["data", *counts], rows)
    rows = [[name, *mean(data[name], by_noise, 20)] for name in data]
    header = ["data", "sparse, told", "sparse, not told", "linear, told", "linear, not told"]
    table("Noise on the measurements, at 20 dB", header, rows)
    sizes = [((8, 8, 8), 16, 4), ((16, 16, 16), 40, 6), ((24, 24, 24), 40, 15)]
    rows = [row for size in sizes for row in coder_rows(*size)]
    table("Coders", ["J, L, S", "coder", "NRMSE", "ms per sample"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        if sys.argv[1:]:
            tuning(as_choice(sys.argv[1], "the table", TRIED))
        else:
            main()
