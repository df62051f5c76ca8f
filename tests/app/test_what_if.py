import re

import pytest

from omdl_app.files.sources import OpenFile
from omdl_app.views.what_if_data import OUTLOOKS
from omdl_core import Cube, Run, indian_pines, register

SMALL = "source=synthetic&shape=4x4&n_atoms=6&sparsity=2&n_held_out=8"


def finished(tab, name, index=0):
    """A plot whose every position has been worked out."""
    plot = tab.board.what_if.plots[name][index]
    tab.settle().wait_for(
        lambda: plot.spec and not plot.spec["stale"] and "…" not in plot.spec["caption"]
    )
    return plot


def small_scene():
    return OpenFile(Cube(indian_pines()[:40, :40, ::25]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "query", [SMALL, f"{SMALL}&changes=30:sparsity=3&at=30", "shape=4&n_held_out=8&at=47"]
)
def test_taking_a_value_and_playing_on_gives_the_number_that_was_shown(open_tab, query):
    served = None if "synthetic" in query else small_scene()
    tab = open_tab(served=served, query=query, what_if=True)
    start = tab.place
    for name, outlook in OUTLOOKS.items():
        plot = finished(tab, name)
        options, present = plot.spec["options"], plot.spec["present"]
        assert outlook.words in plot.spec["caption"]
        for index in (0, present, len(options) - 1):
            plot._handle_msg({"take": index})
            run = Run(tab.timeline.start.settings, cube=served and served.cube)
            run.advance(start.at)
            run.change(**tab.settings.differences(run.settings))
            run.advance(outlook.ahead)
            assert (
                f"at sample {run.n_samples} is {run.score()[outlook.score]:.4f}"
                in options[index]["words"]
            )
            assert finished(tab, name).spec["present"] == index
            if index != present:
                tab.undo()
        assert tab.timeline == start.timeline


def test_a_clean_scene_has_a_knee_and_a_price_and_no_best(open_tab):
    tab = open_tab(served=small_scene(), query="at=100&sensing=off", what_if=True)
    spec = finished(tab, "sparsity").spec
    count, values = map(int, re.search(r"Knee: (\d), (\d+) stored", spec["caption"]).groups())
    assert (1 < count < 8, values, spec["best"]) == (True, count**3, count - 1)
    assert tab.board.what_if.plots["target"][0].spec["options"] == []


def test_pointing_shows_a_values_pictures_and_moving_on_makes_a_curve_stale(open_tab):
    tab = open_tab(query=f"{SMALL}&at=30", what_if=True)
    plot = finished(tab, "n_measurements")
    plot._handle_msg({"point": 0})
    preview = tab.wait_for(lambda: plot.spec["preview"])
    plot._handle_msg({"point": None})
    plot._handle_msg({"take": 0})
    assert tab.screen("pictures")["images"] == preview["images"]
    tab.play()
    tab.wait_for(lambda: tab.at > 30)
    assert (plot.spec["stale"], "from sample 30" in plot.spec["caption"]) == (True, True)


@pytest.mark.slow
def test_a_users_scheme_has_a_bar_and_an_entry_in_the_menu(open_tab):
    register("scheme", "mine", lambda Theta, Psi: 0.5 * Psi.T @ Psi)
    tab = open_tab(query=f"{SMALL}&at=30", what_if=True)
    bar = finished(tab, "target").spec["options"][-1]
    tab.part("Scheme Γ").value = bar["value"]
    (run := Run(tab.timeline.start.settings)).advance(30)
    run.change(target="mine")
    assert f"NRMSE {bar['figure']}" == f"NRMSE {run.score()['recovery']:.3f}"
    assert tab.captions[2].startswith(f"NRMSE {bar['figure']}")
    assert "changes=30:target=mine" in tab.link
