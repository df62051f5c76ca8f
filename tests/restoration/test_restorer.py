"""The transformer, and scenes of more than one tile."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from omdl_core import Cube, Restorer, psnr, restore
from omdl_core.restoration import scene as scene_module
from omdl_core.restoration import tiles
from omdl_core.restoration.damage import damage


@pytest.fixture(scope="module")
def noisy(make_scene):
    return damage(make_scene(), noise=0.05)


@pytest.fixture(scope="module")
def fitted(noisy):
    return Restorer().fit(Cube(noisy, np.arange(24)))


def test_every_road_gives_the_same_values_and_leaves_the_input(fitted, noisy):
    before = noisy.copy()
    expected = restore(noisy)
    assert_array_equal(fitted.transform(noisy), expected)
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).transform(noisy), expected)
    assert_array_equal(clone(fitted).fit_transform(noisy), expected)
    assert_array_equal(noisy, before)
    with pytest.raises(NotFittedError):
        clone(fitted).transform(noisy)


def test_another_cube_is_restored_even_with_gaps(fitted, make_scene):
    other = make_scene(30, 50, seed=1)
    damaged = damage(other, noise=0.05, missing_values=0.2)
    assert psnr(other, fitted.transform(damaged)) > psnr(other, restore(damaged)) - 1


def test_a_material_that_the_fit_never_saw_survives(fitted, make_scene):
    other = make_scene(seed=1)
    other[10:20, 10:20] += 0.2 * np.cos(np.arange(24))
    error = fitted.transform(damage(other, noise=0.05)) - other
    assert np.abs(error[10:20, 10:20]).mean() < 0.03


def test_other_bands_are_noticed(fitted, noisy):
    with pytest.raises(ValueError, match="fitted to 24 bands"):
        fitted.transform(noisy[..., :5])
    with pytest.warns(UserWarning, match="other wavelengths"):
        fitted.transform(Cube(noisy, np.arange(24)[::-1]))


def test_progress_rises_to_one_and_cancelling_changes_nothing(noisy):
    shares, restorer = [], Restorer()
    restorer.fit_transform(noisy, progress=lambda share, stage: shares.append(share))
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)

    def cancel(share, stage):
        if share > 0.7:
            raise InterruptedError

    levels = restorer.noise_.copy()
    with pytest.raises(InterruptedError):
        restorer.fit_transform(2 * noisy, progress=cancel)
    assert_array_equal(restorer.noise_, levels)


def test_tiles_leave_no_seam(make_scene, monkeypatch):
    scene = make_scene(80, 80, 12)
    noisy = damage(scene, noise=0.05)
    restorer = Restorer().fit(noisy)
    whole = restorer.transform(noisy) - scene
    monkeypatch.setattr(tiles, "LONGEST_SIDE", 48)
    tiled = restorer.transform(noisy) - scene
    assert not np.array_equal(tiled, whole)
    for axis in (0, 1):
        steps = [np.diff(error, axis=axis).std(axis=(1 - axis, 2)) for error in (tiled, whole)]
        assert_allclose(*steps, rtol=0.15)


def test_joining_tiles_that_agree_gives_the_cube_back(monkeypatch):
    monkeypatch.setattr(tiles, "LONGEST_SIDE", 48)
    values = damage(np.ones((113, 50, 2)), noise=1, missing_values=0.1)
    parts = tiles.split(scene_module.survey_layout(Cube(values), lambda *_: None))
    windows = (values[part.rows, part.columns] for part in parts)
    tops, strips = zip(*tiles.join(parts, windows, values.shape), strict=True)
    assert len(parts) == 8
    assert_array_equal(np.concatenate(strips), values)
    assert_array_equal(tops, np.cumsum([0, *map(len, strips[:-1])]))


def test_samples_find_an_island_of_data_and_a_band_seen_in_one_corner(make_scene, monkeypatch):
    monkeypatch.setattr(scene_module, "SAMPLE_PIXELS", 1000)
    values = np.full((400, 400, 8), np.nan)
    values[200:344, 200:344] = damage(make_scene(144, 144, 8), noise=0.05)
    values[:336, :, 2] = values[:, :336, 2] = np.nan
    found = Restorer().fit(values).noise_
    assert_allclose(np.delete(found, 2), 0.05, rtol=0.15)
    # The band's 8 × 8 values give 49 differences. Those only bound σ, at 1 + 2.4 / √50 times their
    # median's estimate, whose standard error is 17 %.
    assert 1 - 0.17 < found[2] / 0.05 < 1.34 * (1 + 0.17)
