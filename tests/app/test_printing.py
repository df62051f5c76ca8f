"""Figures for print are judged by reading the files back."""

import io
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from bokeh.palettes import Viridis256
from PIL import Image, ImageColor

from omdl_app import show
from omdl_app.plots import levels
from omdl_app.plots.colours import BLUE, ORANGE
from omdl_app.plots.lines import Chart
from omdl_app.plots.picture import ColourKey, Picture
from omdl_app.plots.printing import printed
from omdl_app.plots.style import new_figure, pane
from omdl_app.widgets.layout import column
from omdl_app.widgets.swipe import Swipe
from omdl_app.widgets.text import Text
from omdl_core import Run, Settings, sweep, tune

SETTINGS = Settings(source="synthetic", shape=6, n_atoms=8, sparsity=2)
LINES = {"rising": [1, 2, 3]}


@pytest.fixture(scope="module")
def snapshot():
    return Run(SETTINGS).advance(20)


def texts(figure):
    """Each piece of text in the SVG, with its element."""
    root = ElementTree.fromstring(printed(figure, "svg"))
    return {each.text: each for each in root.findall(".//{*}text")}


def pixels(figure):
    return np.asarray(Image.open(io.BytesIO(printed(figure, "png"))).convert("RGB"))


def where(colour, picture):
    """The rows and the columns of the pixels of that colour."""
    return np.nonzero((np.abs(picture - np.array(ImageColor.getrgb(colour))) < 3).all(axis=2))


def a_search(_):
    return show.search(tune(SETTINGS, ["forgetting", "renew"], samples=20, runs=6, jobs=1))


def a_sweep(_):
    table = sweep(SETTINGS.replace(sensing=False), {"sparsity": [1, 2]}, 2, samples=5, jobs=1)
    return show.sweep(table, "sparsity")


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda run: show.atoms(run.dictionaries, run.references["true"]), {"mode 3", "still off"}),
        (lambda run: show.curves(run), {"held-out NRMSE", "samples (log scale)", "100"}),
        (lambda run: show.bands(run), {"Original", "value", "error"}),
        (lambda run: show.grams(run.designs["etf"], run.dictionaries), {"cosine", "Welch: mode 1"}),
        (lambda run: show.study("known-cores"), {"TMOD", "Share of atoms found"}),
        (lambda run: show.live(lambda n=2: show.lines({n: [0, 1]}), n=["a", "b"]), {"a"}),
        (lambda run: show.lines({"_<b> $1 & $2": [0, 1]}), {"_<b> $1 & $2"}),
        (a_search, {"λ", "the start", "values in a code", "Which settings matter"}),
        (a_sweep, {"Sparsity Sₙ", "true dictionary"}),
    ],
)
def test_a_figure_keeps_its_words(snapshot, draw, words):
    assert words <= set(texts(draw(snapshot)))


@pytest.mark.parametrize(("width", "millimetres"), [({}, 89), ({"width": "page"}, 182)])
def test_each_kind_of_file_has_the_width_of_a_journal(tmp_path, width, millimetres):
    for name in ("a.pdf", "a.svg", "a.PNG"):
        show.lines(LINES).save(tmp_path / name, **width)
    assert len(list(tmp_path.iterdir())) == 3

    pdf, png = (tmp_path / "a.pdf").read_bytes(), Image.open(tmp_path / "a.PNG")
    inches = [
        float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) / 72,
        float(ElementTree.parse(tmp_path / "a.svg").getroot().get("width").removesuffix("pt")) / 72,
        png.width / png.info["dpi"][0],
    ]
    np.testing.assert_allclose(25.4 * np.array(inches), millimetres, atol=0.2)
    assert b"/Type3" not in pdf, "journals refuse such fonts"


def test_lines_lie_at_their_values_on_a_log_scale():
    figure = show.lines({"a": [0.02] * 2, "b": [0.5] * 2, "c": [0.011, 0.9]}, log_y=True)
    labels, picture = texts(figure), pixels(figure)
    for colour, tick in ((BLUE, "0.02"), (ORANGE, "0.5")):
        in_points = np.median(where(colour, picture)[0]) * 72 / 600
        # A label's place is its baseline, which is a little below its middle.
        assert 1 < float(labels[tick].get("y")) - in_points < 4
    low, middle, high = (float(labels[tick].get("y")) for tick in ("0.01", "0.1", "1"))
    assert low - middle == pytest.approx(middle - high)


def test_a_charts_description_is_drawn_at_its_values_with_its_gaps():
    axis = {"start": 1, "end": 100, "log": True, "label": "up", "ticks": [[10, "ten"]]}
    line = {"x": [1, 2, 3, 50, 100], "colour": BLUE, "dash": "", "width": 2, "alpha": 1}
    spec = {
        "x": axis | {"log": False, "ticks": [], "label": "across"},
        "y": axis,
        "lines": [line | {"y": [10, 10, None, 10, 10]}],
        "marks": [[20, "Sₙ 8"]],
        "legend": [[ORANGE, "6 3", "learned", "0.07"]],
    }
    (chart := Chart()).draw(spec)
    labels = texts(figure := column(Text("Error", "title"), chart))
    assert set(labels) == {"Error", "up", "across", "ten", "Sₙ 8", "learned: 0.07"}
    rows, columns = where(BLUE, pixels(figure))
    assert 1 < float(labels["ten"].get("y")) - np.median(rows) * 72 / 600 < 4
    assert len(set(columns)) / np.ptp(columns) == pytest.approx(51 / 99, abs=0.02)


def test_nothing_runs_off_the_sheet():
    names = {f"a rather long name for line number {n} " * 2: [0, 1e6 * n] for n in range(4)}
    pictures = {f"a long title for picture {n}": 1e4 * np.eye(3) for n in range(3)}
    both = column(show.lines(names, y_label="y"), show.images(pictures, shared_scale=False))
    picture = pixels(both)
    assert (picture[[0, -1]] == 255).all()
    assert (picture[:, [0, -1]] == 255).all()


CORNERS = np.array([[0.5, 1], [0, np.nan]])


def a_picture():
    picture = Picture("")
    picture.draw(levels.picture(CORNERS, levels.SEQUENTIAL, (0, 1)))
    return picture


def a_swipe():
    swipe = Swipe("100px")
    swipe.draw({"": matplotlib.colormaps["viridis"](CORNERS, bytes=True)})
    return swipe


@pytest.mark.parametrize("draw", [lambda: show.images({"": CORNERS}), a_picture, a_swipe])
def test_a_picture_has_its_first_row_on_top_and_its_gaps_blank(draw):
    picture = pixels(draw())
    (top, right), (bottom, left) = (
        np.median(where(colour, picture), axis=1).astype(int)
        for colour in (Viridis256[-1], Viridis256[0])
    )
    assert bottom - top == pytest.approx(right - left, rel=0.05)
    assert bottom > top
    assert (picture[bottom, right] == 255).all()


def test_a_page_gives_its_titles_scores_and_keys_and_not_what_is_hidden():
    key = ColourKey()
    key.draw(levels.colour_key(levels.SEQUENTIAL, (-400, 400)))
    card = column(Text("Rebuilt", "title"), a_picture(), Text("NRMSE 0.074", "score"), key)
    hidden = column(Text("Hidden", "title"), a_picture(), visible=False)
    found = set(texts(column(hidden, card, Picture("empty"), Text("Press Play", "help"))))
    assert found == {"Rebuilt", "NRMSE 0.074", "−400", "−200", "0", "200", "400"}


def test_the_file_depends_on_the_figure_alone():
    first = printed(show.lines(LINES), "pdf")
    with matplotlib.rc_context({"font.size": 20, "savefig.bbox": "tight", "text.usetex": True}):
        assert printed(show.lines(LINES), "pdf") == first
        assert matplotlib.rcParams["font.size"] == 20


def test_a_web_page_can_still_be_saved(tmp_path):
    show.lines(LINES).save(tmp_path / "a.html", title="Mine")
    assert "<title>Mine</title>" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.docx", {}, "as .docx: use .pdf, .svg, .png or .html"),
        ("a.pdf", {"width": 3.5}, "in millimetres"),
        ("a.pdf", {"width": "wide"}, "column, page"),
        ("a.png", {"dpi": 100}, "takes only a width"),
        ("absent/a.pdf", {}, "does not exist"),
    ],
)
def test_a_bad_request_is_named_and_writes_nothing(tmp_path, name, options, cause):
    with pytest.raises(ValueError, match=cause):
        show.lines(LINES).save(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ValueError, match="no plot or picture"):
        printed(Text("words"), "svg")
    plot = new_figure()
    plot.wedge([0], [0], 1, 0, 1)
    with pytest.raises(ValueError, match="Wedge"):
        printed(pane(plot), "svg")


@pytest.mark.slow
def test_matplotlib_waits_until_a_figure_is_saved():
    check = "import omdl_app.show, sys; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.slow
def test_the_pages_views_save_their_figures(open_tab):
    tab = open_tab(query="scene_snr=10&init=dct&shape=4x4x24").settle().play_to(20)
    tab.pin(tab.timeline)
    tab.board.files._saver.offer = tab.downloads.__setitem__
    for tab.view in ("learn", "compare", "cube"):
        tab.settle().board.files._figure("svg")
        tab.wait_for(lambda: tab.downloads or tab.notice)
        assert (tab.view, tab.notice) == (tab.view, "")
        assert (
            len(ElementTree.fromstring(tab.downloads.pop("figure.svg")).findall(".//{*}text")) > 8
        )
