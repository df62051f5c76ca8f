"""Stripes as sensors make them come out, and scenery that looks like them stays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from omdl_core import psnr, restore
from omdl_core.restoration.damage import STRIPINGS, damage


@pytest.fixture(scope="module")
def scene(make_scene):
    return make_scene(48, 48, 60)


@pytest.fixture(scope="module")
def noisy(scene):
    return damage(scene, noise=0.02)


@pytest.fixture(scope="module")
def control(scene, noisy):
    return psnr(scene, restore(noisy))


@pytest.mark.parametrize("kind", STRIPINGS)
@pytest.mark.parametrize("turned", [False, True])
def test_each_kind_costs_under_3_db(scene, noisy, control, kind, turned):
    stripes = STRIPINGS[kind](scene, np.random.default_rng(0))
    turn = (lambda cube: cube.swapaxes(0, 1)) if turned else (lambda cube: cube)
    assert psnr(scene, restore(noisy + stripes)) < control - 3
    assert psnr(scene, turn(restore(turn(noisy + stripes), outliers=True))) > control - 3


def test_slanted_stripes_cost_under_3_db_in_low_noise(scene):
    """Their short lines, in the corners, then hold most of the error if they are not fitted."""
    random = np.random.default_rng(1)
    noisy = scene + random.normal(0, 0.005, scene.shape)
    control, striped = (
        np.mean((restore(cube, outliers=True) - scene) ** 2)
        for cube in (noisy, noisy + STRIPINGS["slanted"](scene, random))
    )
    assert 10 * np.log10(striped / control) < 3


@pytest.mark.parametrize("width", [3, 5, 16])
@pytest.mark.parametrize("rows", [slice(5, 43), slice(None)])
@pytest.mark.parametrize("bands", [slice(None), slice(None, None, 10)])
def test_a_road_is_no_stripe(scene, width, rows, bands):
    roaded = scene.copy()
    roaded[rows, 20 : 20 + width] = np.linspace(1.2, 0.8, 60)
    roaded = roaded[..., bands]
    damaged = damage(roaded, noise=0.01)
    assert psnr(roaded, restore(damaged, outliers=True)) > psnr(roaded, restore(damaged)) - 1


@pytest.mark.parametrize("bands", [slice(30, 31), slice(28, 33)])
@pytest.mark.parametrize("spot", [np.ones((2, 2)), np.outer([0.5, 1, 0.5], [0.5, 1, 0.5])])
def test_a_feature_two_pixels_across_is_no_spike(scene, noisy, bands, spot):
    place, spotted = np.s_[20 : 20 + len(spot), 20 : 20 + len(spot), bands], noisy.copy()
    spotted[place] += 0.5 * spot[..., None]
    assert_allclose(restore(spotted, outliers=True)[place], restore(spotted)[place], atol=0.03)


def test_the_option_costs_little_where_there_is_nothing_to_find(real_scenes):
    for whole in real_scenes:
        scene = whole[-48:, -48:]
        noisy = damage(scene, noise=0.005)
        assert psnr(scene, restore(noisy, outliers=True)) > psnr(scene, restore(noisy)) - 0.5
