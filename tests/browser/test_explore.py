import io

import pandas as pd

SMALL = "?source=synthetic&shape=6&n_atoms=8&sparsity=2&drift=gradual&drift_samples=100"

_PLACE = """([x, y]) => {
  const runs = Bokeh.documents[0].get_model_by_name("search: runs")
  const view = [...Bokeh.index.all_views()].find((each) =>
    each.model.data_source === runs && each.model.glyph.type === "MultiLine")
  view.plot_view.canvas_view.el.scrollIntoView({block: "nearest"})
  const box = view.plot_view.canvas_view.el.getBoundingClientRect()
  return [box.x + view.coordinates.x_scale.compute(x), box.y + view.coordinates.y_scale.compute(y)]
}"""
# Each run's height on the last axis, and how many runs each plot draws, faint or bright.
_DRAWN = """() => {
  const runs = Bokeh.documents[0].get_model_by_name("search: runs")
  const views = [...Bokeh.index.all_views()].filter((each) => each.model.data_source === runs)
  return [runs.data.ys.map((ys) => ys.at(-1)), views.map((each) => each.model.view.indices.count)]
}"""


def test_a_search_is_brushed_survives_a_reload_and_opens_its_winner(server, visitor):
    page = visitor.open(server.url + SMALL).page
    visitor.view("Explore")
    visitor.sees("A first look")
    visitor.press("What to search")
    page.get_by_label("Budget").fill("8")
    page.get_by_label("Samples a run").fill("100")
    visitor.press("Find better settings")
    visitor.sees("Better: ")
    page.reload()
    visitor.sees("Better: ")
    visitor.sees("For synthetic, Jₙ 6, drift gradual")

    visitor.until(lambda: len(page.evaluate(_DRAWN)[1]) == 4)
    heights = page.evaluate(_DRAWN)[0]
    within = sum(each <= 0.5 for each in heights)
    assert 0 < within < len(heights)

    def brushed():
        # A new plot is laid out more than once, and a drag made meanwhile misses its axis.
        start, end = (page.evaluate(_PLACE, at) for at in ([2.95, -0.03], [3.05, 0.5]))
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*end, steps=4)
        page.mouse.up()
        page.wait_for_timeout(500)
        return page.evaluate(_DRAWN)[1] == [len(heights), within] * 2

    visitor.settle()
    assert any(brushed() for _ in range(5))

    visitor.press("Load the best")
    visitor.sees("These settings came from the search")


def test_a_sweep_names_its_best_and_a_click_puts_a_run_beside_the_live_one(server, visitor):
    visitor.open(f"{server.url}?source=synthetic&sensing=off").view("Explore")
    visitor.press("Grid")
    visitor.sees("This sweep has 45 runs, and takes about")
    visitor.page.get_by_label("Samples a run").fill("100000")
    visitor.press("Start sweep")
    visitor.press("Cancel")
    visitor.sees("cancelled")
    visitor.page.get_by_label("Samples a run").fill("20")
    visitor.press("Start sweep")
    visitor.sees("Best: Sₙ 6")
    visitor.sees("because of the warm-up")
    assert len(pd.read_csv(io.BytesIO(visitor.download("table")))) == 45
    visitor.page.get_by_text("A click puts a run beside").click()
    visitor.click_point("result")
    visitor.page.get_by_role("tab", name="Compare", selected=True).wait_for()
