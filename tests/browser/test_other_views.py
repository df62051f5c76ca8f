import re

from playwright.sync_api import expect

from omdl_core.experiments.studies import STUDIES, stored_table
from omdl_core.sensing.targets import TARGETS


def test_the_cube_slow_motion_and_sense_views(server, visitor):
    (page := visitor.page).set_viewport_size({"width": 1280, "height": 800})
    visitor.open(f"{server.url}?lesson=noise&at=20").view("Cube")
    visitor.sees(re.compile(r"Spectra at row 72, column 72.*Its angle is \d"))
    visitor.sees("against the original without its added noise")
    for axis in ("row", "column"):
        expect(page.get_by_role("slider", name=f"Pixel {axis}")).to_have_value("72")
    spectra, images = visitor.charts(), page.locator(".bk-Canvas").filter(visible=True)
    box = images.first.bounding_box()
    page.mouse.click(box["x"] + 100, box["y"] + 60)
    visitor.until(lambda: visitor.charts() != spectra)
    for chart in page.locator(".chart .frame").filter(visible=True).all():
        visitor.shows_whole(chart)

    title = page.get_by_text("Spectra at row")
    picked = title.inner_text()
    page.wait_for_timeout(800)  # or the next click would count as this one's second
    page.mouse.dblclick(box["x"] + 150, box["y"] + 150)
    box = images.last.bounding_box()
    page.mouse.click(box["x"] + box["width"] - 50, box["y"] + 100)
    page.get_by_label("Overlay the classes").click()
    expect(page.locator(".legend").get_by_text("Soybean, minimum till")).to_be_visible()
    expect(title).to_have_text(picked)

    visitor.view("Slow motion")
    visitor.press("Step")
    visitor.sees("Sample 21 was just learned")

    visitor.view("Sense")
    visitor.sees("one for every 14.8 values")
    bars = page.get_by_role("button", name="which aims for")
    expect(bars).to_have_count(len(TARGETS))
    errors = [float(text.split()[-1]) for text in bars.all_inner_texts()]
    assert errors == sorted(errors)
    visitor.press("Strongest directions Γ")
    expect(visitor.picture("Strongest directions")).to_be_visible()
    visitor.sees("· Γ energy")


def test_a_point_of_a_stored_study_opens_as_a_live_run_also_in_a_lesson(server, visitor):
    visitor.open(f"{server.url}?lesson=planted&view=paper")
    name, study = next(iter(STUDIES.items()))
    visitor.sees(study.answer(stored_table(name).table))
    # The printed update's point lies hidden under TKSVD's here.
    visitor.click_point("score", 5)
    notes = "[...Bokeh.documents[0].all_models].filter(e => e.type == 'Label' && e.visible)"
    visitor.page.wait_for_function(f"{notes}.some(e => e.text.startsWith('TKSVD is a batch'))")
    visitor.click_point("score", -1)
    visitor.sees("as in the study")
    visitor.sees("synthetic · 10 × 10 × 10")
