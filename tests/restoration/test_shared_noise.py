"""Noise that neighbours share, after resampling, is measured and taken out."""

import numpy as np
import pytest

from omdl_core import Restorer, psnr, restore
from omdl_core.restoration.baselines import best_rank_pca
from omdl_core.restoration.damage import RESAMPLINGS, damage
from omdl_core.restoration.sharing import INDEPENDENT


@pytest.fixture(scope="module")
def scene(make_scene):
    return make_scene(28, 28, 60)


@pytest.mark.parametrize(
    "kinds", [*([kind] for kind in RESAMPLINGS), ["bilinear × 2", "bands smoothed"]], ids=str
)
def test_its_level_is_found_and_the_best_pca_is_beaten(scene, kinds):
    clean, noisy, restorer = scene, damage(scene, noise=0.05), Restorer()
    for kind in kinds:
        clean, noisy = RESAMPLINGS[kind](clean), RESAMPLINGS[kind](noisy)
    assert psnr(clean, restorer.fit_transform(noisy)) > psnr(clean, best_rank_pca(noisy, clean)[0])
    assert np.median(restorer.noise_) == pytest.approx((noisy - clean).std(), rel=0.1)


@pytest.mark.parametrize("kind", ["nearest × 2", "zero-filled"])
@pytest.mark.parametrize("how", ["stated", "gaps", "outliers"])
def test_with_the_other_options(scene, kind, how):
    clean, noisy = map(RESAMPLINGS[kind], (scene, damage(scene, noise=0.05)))
    restored = restore(
        damage(noisy, missing_values=0.05 * (how == "gaps")),
        noise=0.05 if how == "stated" else None,
        outliers=how == "outliers",
    )
    assert psnr(clean, restored) > psnr(clean, best_rank_pca(noisy, clean)[0])


@pytest.mark.parametrize("noise", [0, 0.001, 0.05])
def test_a_smooth_scene_is_not_taken_for_it(scene, noise):
    assert Restorer().fit(damage(scene, noise=noise))._model.noise.sharing == INDEPENDENT


@pytest.mark.parametrize("kind", ["bilinear × 2", "bands smoothed"])
def test_real_scenes(real_scenes, kind):
    for whole in real_scenes:
        scene = whole[:32, :32]
        clean, noisy = map(RESAMPLINGS[kind], (scene, damage(scene, noise=0.05)))
        assert psnr(clean, restore(noisy)) > psnr(clean, best_rank_pca(noisy, clean)[0])
