import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import panel_material_ui as pmui
import pytest
from bokeh.models import ColumnDataSource

from omdl_app import dashboard, show
from omdl_app.notebook import inline
from omdl_app.plots.lines import Chart
from omdl_app.plots.picture import ClassKey
from omdl_app.widgets.text import Text
from omdl_core import Cube, Run, Settings, run_study, sweep
from omdl_core.experiments.studies import stored_table

SETTINGS = Settings(source="synthetic", shape=6, n_atoms=8, sparsity=2)


@pytest.fixture(scope="module")
def snapshot():
    return Run(SETTINGS).advance(20)


@pytest.fixture(scope="module")
def table():
    vary = {"sparsity": [1, 2], "forgetting": [0.9, 1]}
    return sweep(SETTINGS.replace(sensing=False), vary, trials=2, samples=10, jobs=1)


def data(figure, name):
    return figure.get_root().select_one({"type": ColumnDataSource, "name": name}).data


def legend(figure):
    return [entry[2] for chart in figure.select(Chart) for entry in chart.spec["legend"]]


def lines(figure):
    return {line["name"]: line for chart in figure.select(Chart) for line in chart.spec["lines"]}


def words(figure):
    return [each.text for each in figure.select(Text)]


def test_importing_the_package_leaves_panel_alone():
    check = "import omdl_app, sys; assert 'show' in dir(omdl_app); print('panel' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "False"


def test_lines_follow_an_index_and_grey_their_references():
    frame = pd.DataFrame({"ours": [1, np.inf, 3], "theirs": [2, 2, 2]}, index=[10, 20, 40])
    drawn = lines(show.lines(frame, y_label="y", references=["theirs"]))
    assert [line["x"] for line in drawn.values()] == [[10, 20, 40]] * 2
    assert drawn["ours"]["y"] == [1, None, 3]
    assert [bool(drawn[name]["dash"]) for name in frame] == [False, True]


@pytest.mark.parametrize(("shared", "brightest"), [(True, 64), (False, 127)])
def test_images_share_a_scale_unless_told_not_to(shared, brightest):
    figure = show.images({"dim": [[0, 1, np.nan]], "bright": [[0, 2]]}, shared_scale=shared)
    assert data(figure, "image: dim")["image"][0].tolist() == [[1, brightest, 0]]


def test_a_signed_image_has_zero_in_the_middle():
    assert data(show.images({"a": [[-1, 0, 4]]}), "image: a")["image"][0][0, 1] == 64


def test_atoms_mark_those_of_a_code(snapshot):
    figure = show.atoms(snapshot.dictionaries, codes=snapshot.held_out(1).codes)
    assert lines(figure)["chosen for this sample"]["x"].count(None) == 3 * 2


def test_a_run_is_drawn_beside_its_references(snapshot):
    assert legend(show.curves(snapshot)) == ["learned", "true dictionary"]
    assert legend(show.curves(snapshot, "recovery")) == ["designed Φ", "random Φ"]
    assert data(show.bands(snapshot, 5), "image: Original")["image"][0].shape == (6, 6)
    grams = show.grams(snapshot.designs["etf"], snapshot.dictionaries, mode=2)
    assert data(grams, "image: Gram of Θₙ")["image"][0].shape == (8, 8)


def test_a_sweep_shows_its_means(table):
    figure = show.sweep(table, "sparsity", by="forgetting")
    means = table.groupby(["sparsity", "forgetting"])["nrmse"].mean()
    np.testing.assert_allclose(data(figure, "sweep: points")["y"], means)
    assert [name for _, name in figure.select(ClassKey)[0].spec] == [
        "λ 0.9",
        "λ 1",
        "true dictionary",
    ]


def test_a_sweep_may_be_filtered_or_read_from_its_file(table, tmp_path):
    table[table["forgetting"] == 1].to_csv(tmp_path / "table.csv", index=False)
    figure = show.sweep(pd.read_csv(tmp_path / "table.csv"), "sparsity", score="angle")
    assert len(data(figure, "sweep: points")["y"]) == 2


def test_each_verdict_stands_beside_its_own_claim_and_method():
    def first_claim(*table):
        verdicts = show.verdicts("known-cores", *table).data["verdict"]
        claim = verdicts.index[0][0]
        assert claim.startswith("OMDL recovers all atoms within about 5°.")
        return verdicts[claim][["OMDL, printed step", "OMDL, our default"]].tolist()

    # With known cores the printed step finds next to no atom, and ours finds them all.
    table = stored_table("known-cores").table
    assert first_claim() == ["does not hold", "holds"]
    swapped = table.replace({"method": {"printed": "default", "default": "printed"}})
    assert first_claim(swapped) == ["holds", "does not hold"]
    borderline = table.assign(found_5=np.where(table["trial"] % 2, 1, 0.98))
    assert first_claim(borderline) == ["unclear", "unclear"]


@pytest.mark.slow
def test_a_quick_study_has_figures_and_no_verdicts():
    quick = run_study("known-cores", 1, quick=True, jobs=1)
    assert list(show.study("known-cores", quick).get_root().select({"type": ColumnDataSource}))
    with pytest.raises(ValueError, match="quick study is too small"):
        show.verdicts("known-cores", quick)


def test_live_starts_at_the_default_redraws_and_reports_errors():
    def divide(by=2, unit="m"):
        return f"{1 / by} {unit}"

    figure = show.live(divide, by=np.arange(5), unit=["km", "m"])
    assert words(figure) == ["0.5 m"]
    figure.select(pmui.DiscreteSlider)[0].value = "4"
    figure.select(pmui.Select)[0].value = "km"
    assert words(figure) == ["0.25 km"]

    failing = show.live(divide, by=[0, 2])
    failing.select(pmui.DiscreteSlider)[0].value = "0"
    assert words(failing) == ["ZeroDivisionError: division by zero"]


def test_a_new_dashboard_ends_the_run_of_the_last():
    before = set(threading.enumerate())
    dashboard(SETTINGS)._handle_msg("shown")
    (first,) = (each for each in set(threading.enumerate()) - before if each.name == "omdl-clock")
    second = dashboard(cube=Cube(np.ones((12, 12, 4)), name="mine"))
    first.join(120)
    assert not first.is_alive()
    assert any(line.startswith("mine · ") for line in words(second))


def test_a_dashboard_that_no_browser_shows_pauses(open_tab, monkeypatch):
    monkeypatch.setattr(inline, "UNWATCHED_SECONDS", 0)
    session, paused = open_tab(SETTINGS), threading.Event()
    board = inline.InlineDashboard(session)
    session.play()
    session.param.watch(lambda _: paused.set(), "playing")
    board.output._handle_msg("shown")
    assert paused.wait(120)
    board.close()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda run, _: show.lines([1, 2]), "series must be a Mapping"),
        (lambda run, _: show.lines({}), "series is empty"),
        (lambda run, _: show.lines({"a": [1, 2]}, x=[1]), "2 values, but x has 1"),
        (lambda run, _: show.lines({"a": ["b"]}), "must hold real numbers"),
        (lambda run, _: show.lines({"a": [1]}, references=["b"]), "references names 'b'"),
        (lambda run, _: show.images({"a": np.ones((2, 2, 2))}), "must be 2-D"),
        (lambda run, _: show.atoms(run.dictionaries, [np.eye(2)] * 3), "true atoms have"),
        (lambda run, _: show.atoms(run.dictionaries, codes=run.held_out(2).codes), "one sample"),
        (lambda run, _: show.curves(Run(SETTINGS)), "must be a Snapshot"),
        (lambda run, _: show.curves(Run(SETTINGS.replace(score_every=0)).snapshot()), "no nrmse"),
        (lambda run, _: show.bands(run, 6), "band"),
        (lambda run, _: show.grams(run.designs["etf"], run.dictionaries, 3), "mode"),
        (lambda _, table: show.sweep(table, "sparsity"), "varies more than sparsity"),
        (lambda _, table: show.sweep(table, "snr"), "x must be"),
        (lambda _, table: show.study("noise", table), "not one of the noise study"),
        (lambda run, _: show.live(lambda a: "", b=[1, 2]), "do not fit"),
        (lambda run, _: show.live(lambda a: "", a=3), "must list the values"),
        (lambda run, _: show.live(lambda a: None, a=[1, 2]), "not NoneType"),
        (lambda run, _: dashboard(cube=np.ones((9, 9, 9))), "try Cube"),
        (lambda run, _: dashboard(Settings(source="absent.hdr")), "absent.hdr"),
    ],
)
def test_bad_input_is_named(snapshot, table, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(snapshot, table)
