"""How well the online learner does, on held-out data, as Markdown tables.

SCENES are cube files to learn whole spectra from, beside Indian Pines.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
from threadpoolctl import threadpool_limits

from omdl_core import (
    OMDL,
    Cube,
    PatchStream,
    SyntheticStream,
    atom_angles,
    indian_pines,
    nrmse,
    open_cube,
    sparse_code,
)
from omdl_core.learning.start import dct_dictionary
from omdl_core.tensor import Floats, scatter
from omdl_core.validation import PerMode

SAMPLES = 1000
HELD_OUT = 200
FOUND_WITHIN = 5  # degrees
FORGETTING = 0.95
IDLE_SEEDS = 5

CUBE = (8, 8, 8)
# Each case is a sample's shape, L, S and the SNR in dB.
BLIND: list[tuple[tuple[int, ...], PerMode, PerMode, float]] = [
    *((CUBE, 16, S, 20) for S in (2, 4, 6)),
    ((16, 16, 16), 40, 6, 20),
    ((8, 8), 16, 3, 20),
    ((6, 6, 6, 6), 12, 3, 20),
    (CUBE, 16, 4, 10),
    (CUBE, 16, 5, 5),
    (CUBE, 16, 3, 0),
    ((12, 12), 20, 3, 10),
]


def error(X: Floats, dictionaries: Sequence[Floats], sparsity: PerMode) -> float:
    return nrmse(X, sparse_code(X, dictionaries, sparsity).reconstruct(dictionaries))


def angles(model: OMDL, truth: Sequence[Floats]) -> Floats:
    return np.concatenate(atom_angles(model.dictionaries_, truth))


def blind(case: tuple[Any, ...], seeds: range) -> list[str]:
    shape, L, S, snr = case
    found, errors = [], []
    for seed in seeds:
        stream = SyntheticStream(shape, L, S, snr, random_state=seed)
        X, held_out = stream.take(0, SAMPLES).samples, stream.held_out(HELD_OUT).samples
        truth = stream.dictionaries()
        models = [
            OMDL(L, S, FORGETTING, **settings).fit(X)
            for settings in ({}, {"renew": False}, {"renew": False, "init": truth})
        ]
        found.append([100 * np.mean(angles(each, truth) < FOUND_WITHIN) for each in models])
        errors.append([-models[0].score(held_out), error(held_out, truth, S)])
    shares, (ours, true) = np.array(found), np.transpose(errors)
    return [
        *(" × ".join(map(str, shape)), str(L), str(S), f"{snr:g}"),
        *(f"{each:.0f} %" for each in (shares[:, 0].min(), *shares.mean(axis=0))),
        f"{ours.mean():.4f}",
        f"{100 * np.max(ours / true - 1):.1f} %",
    ]


def missing(S: int, share: float, seeds: range) -> list[str]:
    """Learning from samples with gaps, and how well the gaps of held-out ones are filled."""
    found, errors = [], []
    for seed in seeds:
        stream = SyntheticStream(CUBE, 16, S, 20, random_state=seed)
        held_out, rng = stream.held_out(HELD_OUT), np.random.default_rng(seed)
        X, Y = stream.take(0, SAMPLES).samples, held_out.samples
        X, Y = (np.where(rng.random(each.shape) < share, np.nan, each) for each in (X, Y))
        model = OMDL(16, S, FORGETTING).fit(X)
        found.append(100 * np.mean(angles(model, stream.dictionaries()) < FOUND_WITHIN))
        errors.append(
            nrmse(np.where(np.isnan(Y), np.asarray(held_out.clean), np.nan), model.reconstruct(Y))
        )
    shares = (f"{each:.0f} %" for each in (100 * share, min(found), np.mean(found)))
    return [str(S), *shares, f"{np.mean(errors):.3f}"]


def known_cores(seed: int) -> float:
    """The widest angle between a true atom and its partner."""
    stream = SyntheticStream((10, 10, 10), 20, 8, snr=0, random_state=seed)
    batch = stream.take(0, SAMPLES)
    model = OMDL(20, 8, 0.99, init="random", random_state=seed)
    return angles(model.fit(batch.samples, codes=batch.codes), stream.dictionaries()).max()


def switch(seed: int) -> tuple[int, float]:
    """The samples it takes to be within 10 % for good, and the worst excess from 500 on."""
    stream = SyntheticStream(CUBE, 16, 3, drift="switch", drift_samples=SAMPLES, random_state=seed)
    model = OMDL(16, 3, FORGETTING).fit(stream.take(0, SAMPLES).samples)
    held_out = stream.held_out(HELD_OUT, at=SAMPLES).samples
    true, stride = error(held_out, stream.dictionaries(SAMPLES), 3), 25
    excess = {}
    for done in range(0, SAMPLES, stride):
        model.partial_fit(stream.take(SAMPLES + done, stride).samples)
        excess[done + stride] = -model.score(held_out) / true - 1
    back = stride + max((at for at, each in excess.items() if each > 0.1), default=0)
    return back, max(each for at, each in excess.items() if at >= 500)


def scene(cube: Cube, seeds: range, whole_spectra: bool = True) -> list[str]:
    shape, L, S, count = (24, 24, 24), (40, 40, 40), 8, 600
    if whole_spectra:
        shape, L, S, count = (8, 8, int(cube.good_bands.sum())), (16, 16, 32), 4, SAMPLES
    errors = []
    for seed in seeds:
        stream = PatchStream(cube, shape, seed)
        X, held_out = stream.take(0, count).samples, stream.held_out(HELD_OUT).samples
        fixed = [dct_dictionary(*sizes) for sizes in zip(shape, L, strict=True)]
        if whole_spectra:
            fixed[2] = np.linalg.eigh(scatter(X, 2)).eigenvectors[:, -L[2] :]
        learned = [-OMDL(L, S, renew=renew).fit(X).score(held_out) for renew in (True, False)]
        errors.append([*learned, error(held_out, fixed, S)])
    worst = max(ours / reference for ours, _, reference in errors)
    means = (f"{each:.4f}" for each in np.mean(errors, axis=0))
    return [cube.name, " × ".join(map(str, shape)), *means, f"{worst:.2f}"]


def idle_atoms(cube: Cube, seeds: range) -> list[str]:
    """The spectral atoms that 500 further patches leave unused, and that 500 held-out ones do."""
    counts = []
    for seed in seeds:
        stream = PatchStream(cube, (8, 8, int(cube.good_bands.sum())), seed)
        X = stream.take(0, 2000).samples
        on, off = (OMDL((16, 16, 32), 4, init="dct", renew=each).fit(X) for each in (True, False))
        further, held_out = stream.take(2000, 500).samples, stream.held_out(500).samples
        trials = (on, further), (on, held_out), (off, further)
        counts.append([32 - len(np.unique(model.transform(Y).supports[2])) for model, Y in trials])
    return [cube.name, *(f"{min(each)} to {max(each)}" for each in zip(*counts, strict=True))]


def print_table(heading: str, rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {heading} |\n|{' --- |' * (heading.count('|') + 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


@click.command(help=__doc__)
@click.argument("scenes", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--seeds", "n_seeds", default=10, help="How many seeds each row gets.")
@click.option("--first-seed", default=0)
def main(scenes: tuple[Path, ...], n_seeds: int, first_seed: int) -> None:
    seeds = range(first_seed, first_seed + n_seeds)
    print_table(
        "shape | L | S | dB | found, worst seed | found | without renewal | from the truth"
        " | NRMSE | above the truth's, worst seed",
        (blind(case, seeds) for case in BLIND),
    )
    print_table(
        "S | missing | found, worst seed | found | NRMSE in the gaps",
        (missing(S, share, seeds) for S, share in ((3, 0.3), (4, 0.3), (3, 0.5))),
    )
    back, excess = np.max([switch(seed) for seed in seeds], axis=0)
    print_table(
        "measure | worst seed",
        [
            ("known cores: the widest atom angle", f"{max(map(known_cores, seeds)):.1f}°"),
            ("a switch: samples until within 10 % of the truth's NRMSE for good", f"{back:.0f}"),
            ("a switch: most above the truth's NRMSE, from 500 samples on", f"{excess:.1%}"),
        ],
    )
    cubes = [indian_pines(), *map(open_cube, scenes)]
    print_table(
        "scene | patch | learned | without renewal | fixed | learned ÷ fixed, worst seed",
        [scene(cubes[0], seeds, whole_spectra=False), *(scene(each, seeds) for each in cubes)],
    )
    print_table(
        "scene | idle | idle in the held-out region | idle without renewal",
        (idle_atoms(each, seeds[:IDLE_SEEDS]) for each in cubes),
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
