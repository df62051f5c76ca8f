"""Cubes of odd shapes and values are restored, or refused with the cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import binary_dilation

from omdl_core import Cube, psnr, restore
from omdl_core.restoration.damage import damage
from omdl_core.restoration.gaps import find_holes
from omdl_core.restoration.principal import principal_directions

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def scene(make_scene):
    return make_scene(32, 32, 16)


@pytest.fixture(scope="module")
def noisy(scene):
    return damage(scene, noise=0.05)


@pytest.fixture(scope="module")
def restored(noisy):
    return restore(noisy)


@pytest.mark.parametrize(
    "shape", [(24, 24, 1), (24, 24, 2), (24, 24, 6), (5, 5, 60), (2, 50, 20), (50, 1, 20)]
)
@pytest.mark.parametrize("rough", [False, True])
def test_few_bands_few_pixels_and_narrow_strips(make_scene, shape, rough):
    scene = make_scene(*shape)
    damaged = damage(scene, noise=0.05, missing_values=0.1 * rough)
    result = restore(damaged, outliers=rough)
    assert np.isfinite(result).all()
    assert psnr(np.where(np.isnan(damaged), np.nan, scene), result) > psnr(scene, damaged) + 2


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6), (1, -3)])
def test_the_units_do_not_matter(noisy, restored, gain, offset):
    assert_allclose((restore(gain * noisy + offset) - offset) / gain, restored, atol=1e-3)


def test_integers_and_masked_arrays(noisy):
    counts = np.round(100 * noisy + 50).astype(np.uint8)
    assert_array_equal(restore(counts), restore(counts.astype(float)))
    masked = np.ma.masked_equal(counts, 77)
    assert_array_equal(restore(masked), restore(masked.astype(float).filled(np.nan)))


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_a_cube_with_no_noise_comes_back(scene, gaps):
    assert_allclose(restore(damage(scene, missing_values=gaps)), scene, atol=1e-3)


@pytest.mark.parametrize("value", [0, 3])
def test_a_constant_cube_comes_back(value):
    assert_array_equal(restore(np.full((10, 10, 4), value), outliers=True), value)


def test_bad_empty_and_constant_bands_pass_through(noisy, restored):
    extra = np.dstack([noisy[..., 0] ** 2, *np.ones((3, 32, 32)) * [[[np.nan]], [[0]], [[7]]]])
    cube = Cube(np.dstack([extra, noisy]), np.arange(20), good_bands=np.arange(20) > 0)
    result = restore(cube)
    assert_array_equal(result.wavelengths, cube.wavelengths)
    assert_array_equal(result[..., :4], extra)
    assert_allclose(result[..., 4:], restored, atol=1e-4)


def test_a_mostly_missing_band_is_restored(scene, noisy):
    damaged = noisy.copy()
    damaged[np.arange(32) % 8 > 0, :, 5] = np.nan
    assert np.abs(restore(Cube(damaged))[..., 5] - scene[..., 5]).mean() < 0.025


def test_a_copied_band_does_not_pass_its_noise_off_as_signal(scene, noisy, restored):
    order = [*range(16), 3, 3, 9]
    assert_allclose(restore(noisy[..., order]), restored[..., order], atol=1e-4)
    with_gaps = restore(damage(noisy[..., order], missing_values=0.05))
    assert psnr(scene[..., order], with_gaps) > psnr(scene, restored) - 1


@pytest.mark.parametrize("fill", [np.nan, 0])
@pytest.mark.parametrize("outliers", [False, True])
def test_a_border_and_a_cloud_stay_and_do_not_bleed(make_scene, fill, outliers):
    scene = make_scene(48, 48, 16) + 5
    noisy = damage(scene, noise=0.05)
    rows, columns = np.indices((48, 48))
    holes = (rows + columns < 14) | (np.hypot(rows - 28, columns - 28) <= 8) | (columns > 45)
    damaged = np.where(holes[..., None], fill, noisy)
    damaged[:, 3][~holes[:, 3]] = damaged[5, 30] = np.nan
    result = restore(damaged, outliers=outliers)
    assert_array_equal(result[holes], fill)
    assert np.isfinite(result[~binary_dilation(holes)]).all()
    rim = ~holes & (np.hypot(rows - 28, columns - 28) <= 10)
    assert np.abs(result - scene)[rim].mean() < 1.5 * np.abs(restore(noisy) - scene)[rim].mean()


def test_a_constant_band_does_not_hide_a_hole(noisy):
    damaged = np.dstack([noisy, np.ones((32, 32))])
    damaged[:12, :12, :-1] = np.nan
    assert_array_equal(np.isnan(restore(damaged)), np.isnan(damaged))


def test_scattered_pixels_lines_and_small_squares_are_not_holes():
    empty = np.random.default_rng(0).random((100, 100)) < 0.5
    assert not find_holes(empty).any()
    empty = np.zeros((60, 60), bool)
    empty[:, 0] = empty[30:33] = empty[10:18, 10:18] = True
    assert not find_holes(empty).any()
    empty[10:19, 10:19] = True
    assert find_holes(empty).sum() == 81


@pytest.mark.parametrize(
    ("flag", "count", "named"),
    [
        (1e20, 1, r"1e\+20"),
        (np.finfo(np.float32).min, 5, r"-3.4028234663852886e\+38"),
        (np.finfo(float).max, 2, r"1.7976931348623157e\+308"),
        (2, 160, "2"),
        (-9999, 1, "-9999"),
    ],
)
def test_flags_are_named_and_treated_as_gaps(noisy, flag, count, named):
    flagged, gapped = noisy.copy(), noisy.copy()
    places = np.random.default_rng(0).choice(noisy.size, count, replace=False)
    flagged.flat[places], gapped.flat[places] = flag, np.nan
    with pytest.warns(UserWarning, match=f"holds {named}, far from"):
        assert_array_equal(restore(flagged), restore(gapped))


@pytest.mark.filterwarnings("error")
def test_saturation_a_bright_source_and_a_band_in_other_units_are_no_flags(scene, noisy):
    star = 1000 * np.exp(-np.hypot(*np.indices((32, 32)) - 16.2))[..., None] * scene
    other_units = np.dstack([noisy, np.round(5000 + 100 * scene[..., 0])])
    for cube in (np.minimum(noisy, 0.7), noisy + star, other_units):
        assert_allclose(restore(cube).max(), cube.max(), rtol=0.2)


@pytest.mark.parametrize("shape", [(4, 12, 100), (8, 8, 60), (24, 24, 30)])
@pytest.mark.parametrize("photons", [0.3, 1, 3])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_a_few_photons_keep_their_total_and_give_no_wild_value(make_scene, shape, photons, gaps):
    light = make_scene(*shape) ** 4
    counts = damage(photons * light, photons=photons, missing_values=gaps)
    result, seen = restore(counts), ~np.isnan(counts)
    assert result[seen].sum() == pytest.approx(counts[seen].sum(), rel=0.03)
    assert np.nanmax(np.abs(result)) < 1.5 * np.nanmax(counts)


@pytest.mark.parametrize("shape", [(8, 8, 3000), (24, 24, 700)])
def test_many_bands(make_scene, shape):
    scene = make_scene(*shape)
    assert psnr(scene, restore(damage(scene, noise=0.05))) > psnr(scene, scene + 0.05) + 15


@pytest.mark.parametrize("shape", [(600, 40), (40, 600), (500, 600)])
def test_principal_directions_are_the_singular_vectors_whichever_side_is_smaller(shape):
    random = np.random.default_rng(0)
    strong = random.standard_normal((shape[0], 3)) * [3, 2, 1]
    spectra = strong @ random.standard_normal((3, shape[1])) + random.standard_normal(shape)
    _, sizes, rows = np.linalg.svd(spectra, full_matrices=False)
    variances, directions = principal_directions(spectra)
    assert_allclose(variances[:3], sizes[:3] ** 2 / shape[0], rtol=1e-6)
    assert_allclose(np.abs(rows[:3] @ directions[:, :3]), np.eye(3), atol=1e-4)


@pytest.mark.parametrize(
    ("cube", "arguments", "cause"),
    [
        (np.full((9, 9, 3), np.nan), {}, "every value is missing"),
        (Cube(np.ones((9, 9, 2)), good_bands=[0, 0]), {}, "every band is bad"),
        (np.arange(12).reshape(2, 2, 3), {}, "too few pixels"),
        (np.ones((9, 9)), {}, "rows, columns, bands"),
        (np.ones((9, 9, 3), complex), {}, "complex"),
        (np.full((9, 9, 3), -3e38), {}, r"holds -3e\+38: give that as nodata"),
        (np.broadcast_to(1.0, (48, 48, 8000)), {}, "at most 7,281"),
        (np.broadcast_to(1.0, (3, 3, 40000)), {}, "at most 32,768"),
        (np.ones((9, 9, 3)), {"noise": -1}, "cannot be -1"),
        (np.ones((9, 9, 3)), {"noise": [1, 2]}, "each of the 3 bands"),
        (np.ones((9, 9, 3)), {"noise": np.nan}, "NaN"),
        (np.ones((9, 9, 3)), {"outliers": "yes"}, "True or False"),
        (np.ones((9, 9, 3)), {"random_state": 0.5}, "random_state"),
    ],
)
def test_refusals_name_the_cause(cube, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        restore(cube, **arguments)
