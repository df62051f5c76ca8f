"""Every view draws every kind of run, with no browser."""

import numpy as np
import pytest

from omdl_app.files.sources import OpenFile
from omdl_app.lessons.lesson import OPENING
from omdl_app.widgets.drawn import Drawn
from omdl_core import Cube, Run, Settings, indian_pines


def gappy_cube():
    values = np.array(indian_pines()[:40, :30, :12])
    values[:6, :6] = np.nan
    values[:, :, 3] = 0
    return Cube(values)


RUNS = {
    "spectra": (Settings(race=True, n_held_out=4), None),
    "blocks": (Settings(shape=24, sensing=False, n_held_out=4), None),
    "two modes": (Settings(source="synthetic", shape=(5, 9), true_atoms=7, snr=np.inf), None),
    "four modes": (Settings(source="synthetic", shape=(4, 1, 3, 4), target="energy"), None),
    "exact": (Settings(source="synthetic", sparsity=8, n_measurements=8, target="random"), None),
    "gaps": (Settings(), gappy_cube()),
    "one flat band": (Settings(), Cube(np.ones((9, 9, 1)))),
    "wide": (
        Settings(shape=(4, 4, 2), sparsity=(2, 2, 1)),
        Cube(np.random.default_rng(0).random((20, 400, 5))),
    ),
}


def shown(tab, title):
    """All that the view has sent to the browser."""
    tab.view = title.lower().replace(" ", "-")
    layout = tab.settle().board.views[title].layout
    assert (tab.notice, "Not drawn" in tab.words) == ("", False), tab.words
    names = ("text", "content", "errors", "atoms")
    return str([getattr(part, name, "") for part in tab.parts(within=layout) for name in names])


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.slow
def test_the_live_views_follow_the_playhead(open_tab, name, capfd):
    settings, cube = RUNS[name]
    tab, run = open_tab(settings, cube and OpenFile(cube)), Run(settings, cube=cube)
    history, titles = [], ("Learn", "Sense", "Cube", "Slow motion")
    for at in (21, 0):
        tab.seek(at)
        history.append({title: shown(tab, title) for title in titles})
        run.advance(at)
        assert f" {run.at(at).score()['nrmse']:.3f}" in history[-1]["Learn"]
        assert f"sample {at + 1} " in history[-1]["Slow motion"]
    idle = {"Sense": not settings.sensing, "Cube": run.snapshot().cube is None}
    still = {title for title in titles if history[0][title] == history[1][title]}
    if name != "one flat band":
        assert still <= {title for title in idle if idle[title]}
    assert "Warning" not in capfd.readouterr().err


@pytest.mark.slow
def test_the_pictures_show_the_noisy_scene_and_then_less_of_its_noise(open_tab):
    tab = open_tab(OPENING, query="at=200")
    band = int(np.abs(indian_pines().wavelengths - 830).argmin())
    picker = tab.slider("Band").spec
    assert f"(no. {band})" in picker["texts"][picker["value"]]
    scene, (rebuilt, recovered) = tab.screen("scene"), tab.screen("pictures")["images"]

    clean = indian_pines()[:, :, band]

    def likeness(picture, values=clean):
        return np.corrcoef(tab.pixels(picture).ravel(), values.ravel())[0, 1]

    assert likeness(scene["clean"]) > 0.99
    seen = Run(OPENING.replace(score_every=0)).snapshot().seen_cube[:, :, band]
    assert likeness(scene["seen"], seen) > 0.9
    assert likeness(scene["seen"]) < 0.7 < 0.8 < min(likeness(rebuilt), likeness(recovered))

    tab.request(sparsity=1)
    for each in tab.screen("pictures")["images"]:
        assert len(np.unique(tab.pixels(each))) > 20
    tab.part("Show the errors").value = True
    assert all(title.startswith("Error") for title in tab.screen("errors")["titles"])


def test_step_shows_the_sample_that_it_learned(open_tab):
    tab = open_tab(query="source=synthetic&view=slow-motion&at=4")
    tab.sees("This is what sample 5 will do")
    preview = [each.content for each in tab.parts(Drawn, tab.board.views["Slow motion"].layout)]
    tab.press("Step")
    tab.sees("Sample 5 was just learned")
    assert [e.content for e in tab.parts(Drawn, tab.board.views["Slow motion"].layout)] == preview
    assert tab.board.transport.time.spec["counter"] == "Samples: 5"
