"""How well `tune` searches, as Markdown tables. Both commands take some minutes."""

from collections.abc import Iterable
from itertools import count, product
from pathlib import Path
from time import process_time

import click
import numpy as np

from omdl_core import Settings, tune
from omdl_core.experiments.settings import describe, picked
from omdl_core.experiments.tuning.measure import SearchRun
from omdl_core.experiments.tuning.plan import SearchPlan
from omdl_core.experiments.tuning.sampler import Sampler
from omdl_core.threads import use_one_thread

NOISY = Settings(scene_snr=10, init="dct", sensing=False)
DRIFTING = Settings(source="synthetic", sparsity=3, drift="gradual", drift_samples=1000)
VARY = ["forgetting", "sparsity", "n_atoms"]

# This budget, with the runs that confirm the winner, takes about a fifth of the grid's time.
SAMPLES, RUNS = 400, 40
GRID = [
    NOISY.replace(forgetting=forgetting, sparsity=(S, S, S3), n_atoms=(L, L, L3))
    for forgetting, S, S3, L, L3 in product(
        (0.6, 0.9, 0.99), (1, 2, 4, 8), (1, 2, 4, 8), (8, 24), (8, 24, 48)
    )
]
RANGES = {"forgetting": (0.6, 0.99), "sparsity": (1, 8), "n_atoms": (8, (24, 24, 48))}
# The start lies outside the ranges, so no method is handed a good run.
START = NOISY.replace(forgetting=0.5)
JUDGING_SEEDS = range(1000, 1005)


@click.group(help=__doc__)
def main() -> None:
    use_one_thread()


@main.command()
@click.option("--seeds", default=5, show_default=True)
def rivals(seeds: int) -> None:
    """Beside a full grid, and a random search with as much CPU time."""
    plan = SearchPlan(START, RANGES, samples=SAMPLES)
    _error(plan, GRID[0])
    began = process_time()
    leaders = _ranked(plan, GRID)[:5]
    grid_seconds = process_time() - began
    # The grid is given the best of its five leaders, as judged: more than its user would get.
    best = min(_judged(plan, leaders))
    print(f"The grid has {len(GRID)} runs, takes {grid_seconds:.0f} s, and reaches {best:.4f}.\n")
    print("| Seed | CPU, of the grid's | `tune`, above the grid | Random, above the grid |")
    print("| --- | --- | --- | --- |")
    for seed in range(0, 10 * seeds, 10):
        start, began = START.replace(seed=seed), process_time()
        found = tune(start, RANGES, samples=SAMPLES, runs=RUNS, jobs=1)
        seconds = process_time() - began
        own = SearchPlan(start, RANGES, samples=SAMPLES)
        drawn = _ranked(own, _random_settings(own, process_time() + seconds))[0]
        ours, theirs = _judged(plan, [found.best, drawn]) / best - 1
        print(
            f"| {seed} | {seconds / grid_seconds:.0%} | {ours:+.1%} | {theirs:+.1%} |", flush=True
        )


@main.command()
@click.argument("scenes", nargs=-1, type=click.Path(exists=True))
@click.option("--snr", default=10.0, show_default=True, help="Of the noise that is added, in dB.")
def gains(scenes: tuple[str, ...], snr: float) -> None:
    """Over the defaults: on Indian Pines and on SCENES, with noise, and on a drifting stream."""
    starts = {
        Path(each).stem: NOISY.replace(source=each, scene_snr=snr)
        for each in ("indian-pines", *scenes)
    }
    print("| Data | Best | Gain (95 % interval) |\n| --- | --- | --- |")
    for name, start in (starts | {"drifting": DRIFTING}).items():
        # On a planted stream, a larger code would lower the error by fitting the noise.
        vary = ["forgetting"] if start is DRIFTING else VARY
        found = tune(start, vary, jobs=1)
        gain = "{:.1%} ({:.1%} to {:.1%})".format(*found.gain)
        print(f"| {name} | {describe(picked(found.best, vary))} | {gain} |", flush=True)


def _random_settings(plan: SearchPlan, until: float) -> Iterable[Settings]:
    """A sampler that is told nothing draws at random, on the same scales as `tune`."""
    sampler = Sampler(plan)
    for number in count():
        if process_time() > until:
            return
        yield plan.space.settings(next(sampler.draws(number)))


def _ranked(plan: SearchPlan, candidates: Iterable[Settings]) -> list[Settings]:
    errors = {each: _error(plan, each) for each in candidates}
    return sorted(errors, key=errors.__getitem__)


def _judged(plan: SearchPlan, candidates: list[Settings]) -> np.ndarray:
    """Mean errors on seeds, and on a part of the scene, that none of the methods chose by."""
    errors = [
        [_error(plan, each.replace(seed=n), True) for each in candidates] for n in JUDGING_SEEDS
    ]
    return np.mean(errors, axis=0)


def _error(plan: SearchPlan, settings: Settings, confirming: bool = False) -> float:
    settings = settings.replace(n_held_out=plan.start.n_held_out)
    return plan.measure(SearchRun("", {}, settings, SAMPLES, {}, confirming))["nrmse"]


if __name__ == "__main__":
    main()
