"""The figures behind the views, held to what a run really does. These need no page."""

import json

import numpy as np
import pytest

from omdl_app.plots.levels import SEQUENTIAL, picture
from omdl_app.plots.scene_window import SceneWindow
from omdl_app.timeline.moments import Moment
from omdl_app.timeline.readings import readings
from omdl_app.views.cube_data import Errors, close_look
from omdl_app.views.learning_data import errors
from omdl_app.views.sensing_data import by_scheme, ranking
from omdl_app.views.slow_motion_data import one_step
from omdl_app.views.trace import trace
from omdl_core import Cube, Run, Settings, indian_pines, nrmse
from omdl_core.data.tiling import map_patches
from omdl_core.sensing.targets import TARGETS

SMALL = Settings(source="synthetic", shape=6, n_atoms=8, sparsity=2, n_held_out=8)


def moment(settings, at, **given):
    return Moment(Run(settings, **given)).advanced(at)


def gappy_cube():
    values = np.array(indian_pines()[:40, :30, :12])
    values[:6, :6] = np.nan
    values[:, :, 3] = 0
    return Cube(values)


@pytest.mark.parametrize(
    "settings", [SMALL, Settings(scene_snr=10, shape=(6, 6, 12), n_held_out=8)]
)
def test_a_schemes_bar_is_the_error_that_choosing_it_gives(settings):
    *bars, uncompressed = ranking(now := moment(settings, 20))
    assert {bar.key for bar in bars} == TARGETS.keys()
    assert bars == sorted(bars, key=lambda bar: bar.value)
    assert uncompressed.value == pytest.approx(now.scores["nrmse"])
    for bar in bars:
        assert bar.value == pytest.approx(now.changed({"target": bar.key}).scores["recovery"])


@pytest.mark.parametrize("at", [50, 57])
def test_a_curve_keeps_the_name_of_its_scheme(at):
    before = moment(SMALL, at)
    after = before.changed({"target": "energy"})
    curves, _ = by_scheme(readings(last := after.advanced(60)), "recovery")
    for target, first, final in (("etf", moment(SMALL, 0), before), ("energy", after, last)):
        drawn = np.isfinite(y := curves[f"Γ {target}"])
        assert curves["samples"][drawn][[0, -1]].tolist() == [
            first.run.n_samples,
            final.run.n_samples,
        ]
        assert y[drawn][[0, -1]].tolist() == [first.scores["recovery"], final.scores["recovery"]]
    assert np.isnan(curves["Γ identity"]).all()


@pytest.mark.parametrize("at", [300, 20_000])
@pytest.mark.slow
def test_a_change_late_in_a_run_is_plain_on_the_curve(at):
    before = moment(
        SMALL.replace(shape=(6, 6), sensing=False, n_held_out=Settings().n_held_out), at
    )
    after = before.changed({"snr": 16}).advanced(200)
    x, y = map(json.loads(errors(readings(after)))["chart"].get, "xy")
    assert 200 / (x["end"] - x["start"]) > 0.12
    rise = after.scores["nrmse"] / before.scores["nrmse"]
    assert np.log(rise) / np.log(y["end"] / y["start"]) > 0.15


def test_the_errors_of_a_known_mistake():
    original, rebuilt = np.full((4, 4, 2), [10.0, 0.0]), np.full((4, 4, 2), [11.0, 11.0])
    original[0, 0] = np.nan
    rebuilt[2:] = original[2:]
    errors = Errors.of(original, rebuilt, (slice(0, 2), slice(0, 4)))
    assert errors.mean_angle == pytest.approx(45)
    assert errors.psnr == pytest.approx((20 + 20 * np.log10(10 / 11)) / 2)
    by_class = errors.per_class(np.array([[2], [0], [1], [1]]).repeat(4, axis=1))
    assert list(by_class.items()) == [(2, pytest.approx(np.hypot(0.1, 1.1))), (1, 0)]


def test_a_pixels_angle_and_a_classs_error_are_the_librarys():
    now, cube = moment(Settings(n_held_out=4, score_every=0), 5), indian_pines()
    strips = map_patches(cube, now.snapshot.sizes.shape, now.snapshot.reconstruct)
    X, Y = np.asarray(cube, float), np.concatenate([strip for _, strip in strips])
    look = close_look(now, (30, 100), True)
    x, y = (each[30, 100] / np.linalg.norm(each[30, 100]) for each in (X, Y))
    angle = float(look.spectra_title.split()[-1].strip("°"))
    assert angle == pytest.approx(np.degrees(np.arccos(x @ y)), abs=0.02)
    own = cube.labels == list(cube.class_names).index(look.hardest[0].name)
    assert look.hardest[0].value == pytest.approx(nrmse(X[own][None], Y[own][None]), rel=1e-3)
    assert len(look.classes) == 16


def test_a_preview_trains_nothing_and_is_the_step_that_follows():
    for at in (0, 1):
        now = moment(Settings(sensing=False, score_every=0), at)
        preview, done = trace(now, False), trace(now, True)
        assert now.run.n_samples == now.run.model.n_samples_seen_ == at
        assert (done.sample == now.snapshot.stream.take(at, 1).samples[0]).all()
        assert nrmse(done.sample[None], done.estimate[None]) < 0.1
        assert all(map(np.array_equal, preview.turns, done.turns))


@pytest.mark.parametrize(
    "changes", [{}, {"step": "diagonal"}, {"known_cores": True}, {"coder": "block-omp"}]
)
def test_the_plain_update_turns_the_atoms_as_the_run_does(changes):
    step = trace(before := moment(SMALL.replace(renew=False, sensing=False, **changes), 5), True)
    assert step.swapped == 0
    pairs = zip(before.snapshot.dictionaries, before.advanced(1).snapshot.dictionaries, strict=True)
    for turns, (old, new) in zip(step.turns, pairs, strict=True):
        cosines = (old * new).sum(0) / np.linalg.norm(old, axis=0) / np.linalg.norm(new, axis=0)
        np.testing.assert_allclose(turns, np.degrees(np.arccos(cosines.clip(-1, 1))), atol=1e-4)
    assert max(map(max, step.turns)) > 0.01


def test_fewer_atoms_rebuild_the_sample_less_well():
    step = trace(moment(Settings(sparsity=(2, 2, 4), sensing=False, score_every=0), 0), False)
    assert list(step.sparser) == [(1, 1, 1), (2, 2, 2), (2, 2, 3)]
    misses = [np.linalg.norm(step.sample - x) for x in (*step.sparser.values(), step.estimate)]
    assert misses == sorted(misses, reverse=True)


def test_slow_motion_says_what_this_run_does():
    quiet = SMALL.replace(sensing=False, score_every=0)
    step = one_step(moment(quiet.replace(coder="kronecker-omp"), 3), False)
    assert (step.bars[-1].name, step.bars[-1].note) == ("Sₙ = 2", "this run, coder kronecker-omp")
    printed = quiet.replace(known_cores=True, step="printed", init="random")
    facts = " ".join(" ".join(one_step(moment(printed, n), False).facts) for n in range(6))
    assert ("Given for" in facts, "Chosen" in facts, "e+0" in facts) == (True, False, False)


def test_a_picture_is_the_librarys_own_reconstruction_with_its_gaps():
    snapshot = Run(Settings(sensing=False, score_every=0), cube=(cube := gappy_cube())).advance(5)
    strips = map_patches(cube, snapshot.sizes.shape, snapshot.reconstruct)
    expected = np.concatenate([strip for _, strip in strips])[:, :, cube.good_bands]
    assert np.isnan(expected).any()
    np.testing.assert_allclose(SceneWindow(snapshot).reconstruction(), expected, rtol=1e-5)


@pytest.mark.parametrize("shape", [None, 24])
def test_the_whole_picture_holds_the_librarys_patches(shape):
    snapshot = Run(Settings(shape=shape, sensing=False, score_every=0)).advance(5)
    whole = (scene := SceneWindow(snapshot)).reconstruction()
    rows, columns, bands = map(slice, snapshot.sizes.shape)
    patch = snapshot.reconstruct(indian_pines()[rows, columns, bands][None])[0]
    np.testing.assert_allclose(whole[rows, columns, bands], patch, rtol=1e-6)
    for band in (0, 47, 199) if shape else ():
        np.testing.assert_allclose(scene.reconstruction(band), whole[:, :, band], rtol=1e-6)


@pytest.mark.parametrize(
    ("scale", "changes"),
    [
        (1, {}),
        (1, {"scene_snr": 10}),
        (1e24, {"scene_snr": 10, "sparsity": (2, 3, 4), "shape": (5, 7, 50)}),
        (1e-30, {"decoder": "linear", "target": "energy"}),
        (1, {"measurement_snr": 20, "target": "random"}),
        (1, {"n_measurements": (8, 8, 50), "sparsity": 8}),
    ],
)
def test_one_band_alone_is_as_good_as_the_full_way(scale, changes):
    values = scale * np.array(indian_pines()[:60, :50, ::4], float)
    values[:3, :9] = np.nan
    settings = Settings(init="dct", score_every=0, **changes)
    scene = SceneWindow(Run(settings, cube=Cube(values)).advance(100))
    for way in (scene.reconstruction, scene.recovery):
        quick, full = np.dstack([way(band) for band in range(0, 50, 4)]), way()[:, :, ::4]
        np.testing.assert_array_equal(np.isnan(quick), np.isnan(values[:, :, ::4]))
        ours, theirs = (
            np.sqrt(np.nansum(((each - values[:, :, ::4]) / scale) ** 2)) for each in (quick, full)
        )
        # It leaves out the coder's last exchanges, which gain the most where Sₙ is large.
        assert 0.95 * theirs < ours < 1.1 * theirs


def test_a_picture_that_is_off_the_scale_says_so_and_can_still_be_seen(open_tab):
    values = np.arange(100.0).reshape(10, 10)
    assert picture(values, SEQUENTIAL, (0, 99))["note"] == ""
    low = picture(values, SEQUENTIAL, (500, 900))
    assert low["note"].startswith("Off the colour scale")
    assert len(np.unique(open_tab().pixels(low))) > 90


def test_held_out_samples_that_are_all_zero_are_named():
    values, settings = np.array(indian_pines()[:40, :40, :10]), Settings(race=True)
    values[Run(settings, cube=Cube(values)).snapshot().stream.held_out_region] = 0
    now = readings(moment(settings, 3, cube=Cube(values)))
    assert "all zero" in now.advice
    assert "all zero" in json.loads(errors(now))["chart"]["note"]


@pytest.mark.slow
def test_the_page_says_why_a_scheme_fails_or_trails_a_random_one():
    failing = moment(Settings(shape=24, target="dictionary", n_held_out=8), 20)
    assert "of a constant" in readings(failing).advice
    assert readings(failing).trails_random
    mended = failing.changed({"target": "energy"})
    for each in map(readings, (mended, mended.advanced(20))):
        assert (each.advice, each.trails_random) == ("", False)
    few = Settings(source="synthetic", sparsity=3, n_measurements=3)
    assert "too few" in readings(moment(few, 600)).advice
    assert not readings(moment(SMALL.replace(sensing=False), 1)).trails_random
