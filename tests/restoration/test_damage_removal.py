"""Known damage to a planted scene is found, and taken out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omdl_core import Restorer, psnr, restore
from omdl_core.restoration.baselines import best_rank_pca
from omdl_core.restoration.damage import CASES, damage
from omdl_core.restoration.outliers import repair

EVERYTHING = CASES["mixed"] | {"photons": 300, "missing_values": 0.2, "missing_pixels": 0.05}


@pytest.fixture(scope="module")
def scene(make_scene):
    return make_scene()


@pytest.mark.parametrize("case", CASES)
def test_each_case_beats_the_best_pca(scene, case):
    damaged = damage(scene, **CASES[case])
    restored = restore(damaged, outliers=case == "mixed")
    assert np.isfinite(restored).all()
    assert psnr(scene, restored) > psnr(scene, best_rank_pca(damaged, scene)[0]) + 0.5


def test_the_baseline_is_the_best_truncated_svd(scene):
    damaged = damage(scene, noise=0.05)
    mean = damaged.mean(axis=(0, 1))
    u, s, vt = np.linalg.svd((damaged - mean).reshape(-1, 24), full_matrices=False)
    tried = [(u[:, :k] * s[:k] @ vt[:k]).reshape(scene.shape) + mean for k in range(1, 25)]
    best = np.argmax([psnr(scene, each) for each in tried])
    estimate, rank = best_rank_pca(damaged, scene)
    assert rank == best + 1
    assert_allclose(estimate, tried[best], atol=1e-9)


@pytest.mark.parametrize("gaps", [0, 0.1, 0.5])
def test_each_bands_noise_and_the_rank_are_found(scene, gaps):
    sigma = np.linspace(0.01, 0.05, 24)
    noise = sigma * np.random.default_rng(0).standard_normal(scene.shape)
    restorer = Restorer().fit(damage(scene + noise, missing_values=gaps))
    assert np.median(np.abs(restorer.noise_ / sigma - 1)) < 0.1
    assert 4 <= restorer.rank_ <= 7
    assert [len(atoms) for atoms in restorer.dictionaries_] == [6, 6, restorer.rank_]


@pytest.mark.parametrize("bands", [3, 4, 6])
def test_noise_is_found_in_few_bands_with_many_gaps(make_scene, bands):
    scene, restorer = make_scene(bands=bands), Restorer()
    damaged = damage(scene, noise=0.05, missing_values=0.5)
    told = psnr(scene, restore(damaged, noise=0.05))
    assert psnr(scene, restorer.fit_transform(damaged)) > told - 1.5
    assert restorer.noise_.min() > 0.04


def test_noise_is_not_taken_for_spectra_in_few_pixels_with_many_gaps(make_scene):
    damaged = damage(make_scene(24, 24, 300), noise=0.02, missing_values=0.9)
    restorer = Restorer().fit(damaged)
    assert np.median(restorer.noise_) == pytest.approx(0.02, rel=0.1)
    assert restorer.rank_ <= 7


def test_photon_noise_is_found_in_a_small_bright_object(make_scene):
    scene = make_scene(32, 32, 300)
    scene[:, 10:] *= 0.02
    damaged = damage(scene, photons=100, noise=0.01)
    assert psnr(scene, restore(damaged)) > psnr(scene, best_rank_pca(damaged, scene)[0]) + 2


def test_a_fields_corners_are_no_spikes_in_few_bands(make_scene):
    scene = make_scene(bands=3)
    damaged = damage(scene, noise=0.01)
    assert psnr(scene, restore(damaged, outliers=True)) > psnr(scene, restore(damaged)) - 1


@pytest.mark.parametrize("bands", [3, 24])
def test_a_scene_that_darkens_toward_its_edges_has_no_stripe(make_scene, bands):
    fading = np.r_[0.6, 0.8, 0.95, np.ones(34), 0.95, 0.8, 0.6]
    scene = make_scene(bands=bands) * np.outer(fading, fading)[..., None]
    error = restore(damage(scene, noise=0.01), outliers=True) - scene
    assert np.abs([error[0], error[-1], error[:, 0], error[:, -1]]).mean() < 0.01


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_photon_noise_is_modelled_without_bias(scene, gaps):
    dim = scene**3
    damaged = damage(dim, photons=200, missing_lines=gaps)
    restored = restore(damaged)
    as_if_white = restore(damaged, noise=np.sqrt(dim.mean(axis=(0, 1)) / 200))
    assert psnr(dim, restored) > psnr(dim, as_if_white) + 1
    # The square root alone would cost a quarter of a photon.
    assert abs((restored - dim).mean()) * 200 < 0.1


def test_stripes_come_out_whichever_way_they_run(scene):
    damaged = damage(scene, **CASES["mixed"])
    down = psnr(scene, restore(damaged, outliers=True))
    across = psnr(scene, restore(damaged.swapaxes(0, 1), outliers=True).swapaxes(0, 1))
    assert min(down, across) > psnr(scene, restore(damage(scene, noise=0.05))) - 3


@pytest.mark.parametrize("bands", [1, 3, 24])
def test_a_stripe_through_all_the_bands_comes_out(make_scene, bands):
    scene = make_scene(bands=bands)
    damaged = damage(scene, noise=0.02)
    damaged[:, 17] += 0.2
    damaged[29] -= 0.2
    damaged[:, 0] += 0.2
    error = restore(damaged, outliers=True) - scene
    assert abs(error[:, 17].mean()) < 0.02
    assert abs(error[29].mean()) < 0.02
    assert abs(error[:, 0].mean()) < 0.04


@pytest.mark.slow
def test_all_kinds_of_damage_at_once(scene):
    damaged = damage(scene, **EVERYTHING)
    assert psnr(scene, restore(damaged, outliers=True)) > psnr(scene, restore(damaged)) + 5


def test_looking_for_outliers_spares_a_rare_pixel_and_a_strong_feature(scene):
    special = scene.copy()
    special[9, 9] = 0.5 + 0.4 * np.cos(2.5 * np.arange(24))
    special[20:26, 20:26, 7] += 0.3
    damaged = damage(special, noise=0.02)
    assert np.isnan(repair(damaged)[0]).mean() < 0.003
    error = np.abs(restore(damaged, outliers=True) - special)
    assert error[9, 9].mean() < 0.04
    assert error[20:26, 20:26, 7].mean() < 0.05


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_a_weak_dip_in_one_band_survives(make_scene, gaps):
    scene = make_scene(64, 64, 60)
    dip = np.s_[30:38, 30:38, 31]
    damaged = damage(scene, noise=0.05, missing_lines=gaps)
    damaged[dip] = damage(scene, noise=0.05)[dip] - 0.1
    assert (scene - restore(damaged))[dip].mean() > 0.045


def test_a_stated_noise_is_obeyed(scene):
    textured = damage(scene, noise=0.02, random_state=1)
    damaged = damage(textured, noise=0.001)
    restorer = Restorer(noise=0.001)
    assert psnr(textured, restorer.fit_transform(damaged)) > psnr(textured, damaged) - 0.05
    assert_allclose(restorer.noise_, 0.001)
    assert psnr(textured, restore(damaged)) < psnr(textured, damaged) - 20


def test_a_stated_noise_of_zero_only_fills_gaps(scene):
    damaged = damage(scene, noise=0.01, missing_values=0.1)
    restored, seen = restore(damaged, noise=0), ~np.isnan(damaged)
    assert (restored[seen] == damaged[seen]).all()
    assert np.abs(restored - scene)[~seen].mean() < 0.02


def test_filling_stays_bounded_when_the_stated_noise_is_far_too_low(scene):
    restored = restore(damage(scene, noise=0.1, missing_values=0.9), noise=1e-6)
    assert np.abs(restored).max() < 3


def test_filling_stays_bounded_in_a_tiny_scene_with_no_noise(make_scene):
    scene = make_scene(4, 12, 100)
    for seed in range(8):
        damaged = damage(scene, missing_lines=0.2, spikes=0.02, stripes=0.1, random_state=seed)
        assert np.abs(restore(damaged)).max() < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "targets"),
    {
        "white 0.05": (43.1, 49.5, 39.7),
        "white 0.1": (39.5, 44.7, 36.0),
        "per-band": (44.2, 50.0, 41.4),
        "photons": (42.7, 50.5, 38.9),
        "six bands": (35.9, 41.5, 32.4),
        "lines": (42.4, 47.8, 39.1),
        "values": (40.4, 45.4, 35.0),
        "pixels": (35.2, 45.6, 28.4),
        "mixed": (42.3, 45.7, 38.7),
    }.items(),
)
def test_real_scenes_reach_their_targets(real_scenes, case, targets):
    for scene, target in zip(real_scenes, targets, strict=True):
        if case == "six bands":
            scene = scene[..., np.linspace(0, scene.shape[2] - 1, 6).astype(int)]
        damaged = damage(scene, **CASES.get(case, CASES["white 0.05"]), peak=1)
        if case == "per-band":  # The score follows the σ that are drawn, so these are fixed.
            random = np.random.default_rng(0)
            white = random.standard_normal(scene.shape)
            damaged = scene + white * random.uniform(0.01, 0.1, scene.shape[2])
        assert psnr(scene, restore(damaged, outliers=case == "mixed"), peak=1) >= target
