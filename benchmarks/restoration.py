"""Restoration beside its peers: quality on damaged copies of any cube, speed, and a large file.

python benchmarks/restoration.py [FILE ...] [--variable NAME] [--case NAME] [--method NAME]
python benchmarks/restoration.py [FILE ...] --resampled | --stripes
python benchmarks/restoration.py --classify
python benchmarks/restoration.py [FILE] --speed
python benchmarks/restoration.py [FILE] --large 630
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import spectral
from scipy.ndimage import uniform_filter
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from omdl_core import Cube, indian_pines, open_cube, psnr, restore
from omdl_core.io.saving import cube_writer
from omdl_core.restoration import fitting
from omdl_core.restoration.baselines import best_rank_pca, fill_gaps
from omdl_core.restoration.damage import CASES, RESAMPLINGS, STRIPINGS, damage
from omdl_core.restoration.noise import estimate_noise
from omdl_core.threads import use_one_thread

ALL_CASES = [*CASES, "six bands"]
BM3D_IMAGES = 8
SIDE = 32
MNF_RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16)


def ours(damaged, clean, outliers):
    return restore(damaged, outliers=outliers)


def fixed_cosines(damaged, clean, outliers):
    """The same, with the atoms left as the learner would start them."""

    def unlearned(images, holes, random):
        return fitting.starting_atoms(images[0].shape[2])

    with mock.patch.object(fitting, "learn_atoms", unlearned):
        return restore(damaged, outliers=outliers)


def pca(damaged, clean, outliers):
    return best_rank_pca(damaged, clean)[0]


def mnf(damaged, clean, outliers):
    """At its best rank, as PCA is."""
    filled = fill_gaps(damaged)
    noise = spectral.noise_from_diffs(filled)
    # Interpolated bands make the noise's covariance singular.
    noise.cov = noise.cov + 1e-3 * np.diag(np.diag(noise.cov))
    result = spectral.mnf(spectral.calc_stats(filled), noise)
    estimates = (result.denoise(filled, num=k).real for k in MNF_RANKS if k <= clean.shape[2])
    return max(estimates, key=lambda estimate: psnr(clean, estimate, 1))


def whitened(damaged):
    """BM3D and BM4D must be told the noise, so they get our estimate of each band's."""
    noise, _ = estimate_noise([damaged], None)
    return noise, noise.whiten(fill_gaps(damaged))


def pca_and_bm3d(damaged, clean, outliers):
    noise, white = whitened(damaged)
    return noise.unwhiten(bm3d_on_principal_images(white, 1))


def bm3d_on_principal_images(values, sigma):
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    pixels = values.reshape(-1, values.shape[2])
    basis = np.linalg.eigh(np.cov(pixels.T)).eigenvectors[:, -BM3D_IMAGES:]
    images = np.moveaxis((values - pixels.mean(axis=0)) @ basis, 2, 0)
    # Its matching thresholds suppose a range of about 1.
    scaled = [(image / np.ptp(image), np.ptp(image)) for image in images]
    denoised = [span * bm3d.bm3d(image, sigma / span, profile) for image, span in scaled]
    return np.dstack(denoised) @ basis.T + pixels.mean(axis=0)


def volume_bm4d(damaged, clean, outliers):
    import bm4d

    profile = bm4d.BM4DProfile()
    profile.num_threads = 1
    noise, white = whitened(damaged)
    span, sigma = np.ptp(white), np.sqrt(noise.sharing.in_patches)
    return noise.unwhiten(span * bm4d.bm4d(white / span, sigma / span, profile))


METHODS = {
    "omdl": ours,
    "cosines": fixed_cosines,
    "PCA": pca,
    "MNF": mnf,
    "BM3D": pca_and_bm3d,
    "BM4D": volume_bm4d,
}


def load(source, variable):
    """The good bands, scaled to a peak of 1."""
    try:
        cube = indian_pines() if source == "indian-pines" else open_cube(source)
    except ValueError:
        cube = open_cube(source, variable)  # Only some of the files may need it.
    values = cube[...][..., cube.good_bands]
    return values / np.nanmax(values)


def quality(scenes, cases, methods, seed):
    print("PSNR in dB, for each scene in turn\n")
    print("| case |", " | ".join(methods), "|\n|", " --- |" * (len(methods) + 1))
    for case in cases:
        scores = {method: [] for method in methods}
        for clean in scenes:
            if case == "six bands":
                clean = clean[..., np.linspace(0, clean.shape[2] - 1, 6).astype(int)]
            kinds = CASES.get(case, CASES["white 0.05"])
            damaged = damage(clean, **kinds, peak=1, random_state=seed)
            for method in methods:
                estimate = METHODS[method](damaged, clean, case == "mixed")
                scores[method].append(f"{psnr(clean, estimate, 1):.2f}")
        print(f"| {case} |", " | ".join(map(" / ".join, scores.values())), "|", flush=True)


def resampled(scenes, methods, seed):
    print(f"PSNR in dB, for the first {SIDE} × {SIDE} pixels of each scene, at σ 0.05\n")
    print("| resampling |", " | ".join(methods), "|\n|", " --- |" * (len(methods) + 1))
    for kind, resample in RESAMPLINGS.items():
        pairs = [
            (resample(damage(clean, noise=0.05, random_state=seed)), resample(clean))
            for clean in (scene[:SIDE, :SIDE] for scene in scenes)
        ]
        cells = (
            " / ".join(f"{psnr(pair[1], METHODS[method](*pair, False), 1):.1f}" for pair in pairs)
            for method in methods
        )
        print(f"| {kind} |", " | ".join(cells), "|", flush=True)


def stripes(scenes, seed):
    print("dB lost to the stripes, for the first 64 × 64 pixels of each scene\n")
    print("| stripes | σ 0.02, left in | σ 0.02 | σ 0.005 |\n|", " --- |" * 4)
    scenes = [scene[:64, :64] for scene in scenes]

    def scores(noise, kind=None, outliers=False):
        for clean in scenes:
            added = STRIPINGS[kind](clean, np.random.default_rng(seed)) if kind else 0
            damaged = damage(clean, noise=noise, random_state=seed) + added
            yield psnr(clean, restore(damaged, outliers=outliers), 1)

    controls = {noise: np.array(list(scores(noise))) for noise in (0.02, 0.005)}
    for kind in (None, *STRIPINGS):
        losses = (
            controls[noise] - list(scores(noise, kind, outliers))
            for noise, outliers in ((0.02, False), (0.02, True), (0.005, True))
        )
        cells = (" / ".join(f"{loss:.1f}" for loss in each) for each in losses)
        print(f"| {kind or 'none'} |", " | ".join(cells), "|", flush=True)


def classify():
    """An SVM learns Indian Pines' crops from a tenth of the labelled pixels, and names the rest."""
    cube = indian_pines()
    labelled, versions = cube.labels > 0, {"as it is": cube[...], "restored": restore(cube[...])}
    versions |= {f"{n}, 3 × 3 mean": uniform_filter(x, (3, 3, 1)) for n, x in versions.items()}
    grid = {"svc__C": [10, 100, 1000], "svc__gamma": [0.001, 0.005]}
    for name, values in versions.items():
        scores = []
        for seed in range(3):
            X, others, y, truth = train_test_split(
                values[labelled], cube.labels[labelled], train_size=0.1, random_state=seed
            )
            search = GridSearchCV(make_pipeline(StandardScaler(), SVC()), grid, cv=3).fit(X, y)
            scores.append(100 * search.score(others, truth))
        print(f"{name}: {np.mean(scores):.1f} % ({min(scores):.1f} to {max(scores):.1f})")


def cpu_seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def mirrored(scene, rows, columns):
    """The given rows and columns of an endless pattern of mirrored copies."""
    down, across = (
        np.pad(np.arange(length), (0, max(wanted)), "symmetric")[wanted]
        for length, wanted in zip(scene.shape[:2], (rows, columns), strict=True)
    )
    return scene[np.ix_(down, across)]


def speed(scene):
    damaged = damage(scene, noise=0.05)
    restore(damaged[:20, :20])
    for _ in range(3):
        own = cpu_seconds(restore, damaged)
        line = f"omdl {own:.2f} s"
        if find_spec("bm3d"):
            peer = cpu_seconds(bm3d_on_principal_images, damaged, 0.05)
            line += f", PCA with BM3D {peer:.2f} s: {peer / own:.1f} times faster"
        print(line)
    rows, columns = (np.arange(round(length * 10**0.5)) for length in scene.shape[:2])
    larger = cpu_seconds(restore, damage(mirrored(scene, rows, columns), noise=0.05))
    print(f"ten times the pixels: {larger:.2f} s, {larger / own:.1f} times as long")


def large_file(scene, megabytes):
    height, width, n_bands = scene.shape
    side = round((megabytes * 1e6 / 4 / n_bands) ** 0.5)
    columns = np.arange(side)
    strips = [np.arange(top, min(top + height, side)) for top in range(0, side, height)]
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "large.hdr"), Path(folder, "out.hdr")
        with cube_writer(source, Cube(np.broadcast_to(1.0, (side, side, n_bands)))) as write:
            for seed, rows in enumerate(strips):
                write(damage(mirrored(scene, rows, columns), noise=0.05, random_state=seed))
        peaks, seconds = watch([sys.executable, "-m", "omdl_app", "restore", source, "--out", out])
        with open_cube(out) as result:
            scores = [
                psnr(mirrored(scene, rows, part), result[rows[0] : rows[-1] + 1, part], 1)
                for rows in strips
                for part in np.array_split(columns, max(1, round(side / width)))
                if 2 * len(rows) > height
            ]
    print(f"{side} × {side} × {n_bands}: {seconds:.0f} s of CPU in all")
    print("peak MB of each process:", *(round(peak / 1e6) for peak in peaks))
    print(f"PSNR of {len(scores)} parts: {min(scores):.2f} to {max(scores):.2f} dB")


def watch(command):
    """Each process's largest resident memory, and their CPU time, sampled as they run."""
    memory, seconds = {}, {}
    process = psutil.Popen(command)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for each in [process, *process.children(recursive=True)]:
                memory[each.pid] = max(memory.get(each.pid, 0), each.memory_info().rss)
                seconds[each.pid] = sum(each.cpu_times()[:2])
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return list(memory.values()), sum(seconds.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", default=["indian-pines"])
    parser.add_argument("--variable", help="for files that hold several arrays")
    parser.add_argument("--case", action="append", choices=ALL_CASES)
    parser.add_argument("--method", action="append", choices=METHODS)
    parser.add_argument("--seed", type=int, default=0)
    for flag in ("--resampled", "--stripes", "--classify", "--speed"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("--large", type=float, metavar="MB")
    arguments = parser.parse_args()
    use_one_thread()
    scenes = [load(file, arguments.variable) for file in arguments.files]
    if arguments.speed:
        speed(scenes[0])
    elif arguments.stripes:
        stripes(scenes, arguments.seed)
    elif arguments.classify:
        classify()
    elif arguments.large:
        large_file(scenes[0], arguments.large)
    else:
        absent = [name for name in ("BM3D", "BM4D") if not find_spec(name.lower())]
        if absent:
            print(f"Not installed, and so left out: {', '.join(absent).lower()}")
        methods = [name for name in arguments.method or METHODS if name not in absent]
        if arguments.resampled:
            resampled(scenes, methods, arguments.seed)
        else:
            quality(scenes, arguments.case or ALL_CASES, methods, arguments.seed)


if __name__ == "__main__":
    main()
