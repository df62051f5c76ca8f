"""The keyboard, the themes, a phone, and labels that keep up with their sliders."""

import re

from playwright.sync_api import expect

from omdl_app.views import VIEWS
from omdl_core import indian_pines
from omdl_core.sensing.targets import TARGETS

_FOCUSED = "element => element.getRootNode().activeElement === element"


def tab_to(visitor, role, name):
    target = visitor.page.get_by_role(role, name=name).first
    for _ in range(60):
        visitor.page.keyboard.press("Tab")
        if target.evaluate(_FOCUSED):
            return
    raise AssertionError(f"the Tab key never reaches {name}")


def test_the_keyboard_alone_drives_the_page(server, visitor):
    keys = visitor.open(f"{server.url}?source=synthetic").page.keyboard
    tab_to(visitor, "button", "Step")
    keys.press("Enter")
    visitor.until(lambda: visitor.count == 1)

    tab_to(visitor, "slider", "Sparsity")
    keys.press("ArrowLeft")
    visitor.sees("· S 3 ·")

    schemes = list(TARGETS)
    tab_to(visitor, "combobox", "Scheme")
    keys.press("Enter")
    expect(visitor.page.get_by_role("menuitem", name="identity")).to_be_visible()
    keys.press("ArrowDown")
    keys.press("Enter")
    expect(visitor.page).to_have_url(re.compile(f"target={schemes[schemes.index('etf') + 1]}"))
    expect(visitor.page.get_by_role("menuitem")).to_have_count(0)

    tab_to(visitor, "tab", "Learn")
    tab_to(visitor, "switch", "Show the errors")
    label = visitor.page.locator("label", has_text="Show the errors")
    expect(label).to_have_css("outline-style", "solid")
    keys.press("Space")
    visitor.sees("Error: Rebuilt")
    visitor.page.get_by_role("tab", name="Learn").press("ArrowRight")
    keys.press("Enter")
    expect(visitor.page).to_have_url(re.compile("view=compare"))


def test_the_dark_theme_stays_in_its_own_link_and_tab(server, visitor):
    def is_dark():
        colour = visitor.page.get_by_text("The atoms, over").evaluate(
            "e => getComputedStyle(e).color"
        )
        return int(re.search(r"\d+", colour)[0]) > 128

    visitor.open(f"{server.url}?source=synthetic&theme=dark").slide("Sparsity", "ArrowLeft")
    expect(visitor.page).to_have_url(re.compile("sparsity=3.*theme=dark"))
    assert is_dark()
    visitor.open(f"{server.url}?source=synthetic")
    assert not is_dark()


def swipe(visitor, label, across, down):
    """With a finger, from a slider's track."""
    box = visitor.page.get_by_role("slider", name=label).first.bounding_box()
    x, y = box["x"] + 0.8 * box["width"], box["y"] + box["height"] / 2
    link = visitor.page.context.new_cdp_session(visitor.page)
    for n, kind in enumerate(["touchStart", *["touchMove"] * 6, "touchEnd"]):
        points = [{"x": x + n * across / 6, "y": y + n * down / 6}] * (kind != "touchEnd")
        link.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


def test_a_phone_scrolls_without_moving_a_slider_and_every_view_fits(server, visit):
    phone = visit(viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    page = phone.open(f"{server.url}?lesson=noise&at=20").page
    atoms = page.get_by_role("slider", name="Atoms").first
    atoms.scroll_into_view_if_needed()
    top = atoms.bounding_box()["y"]
    swipe(phone, "Atoms", 3, -60)
    phone.until(lambda: atoms.bounding_box()["y"] < top - 20)

    sparsity = page.get_by_role("slider", name="Sparsity")
    sparsity.scroll_into_view_if_needed()
    swipe(phone, "Sparsity", -260, 2)
    phone.sees("Rebuilt from 1 atom a mode")
    assert (phone.count, atoms.input_value()) == (20, "16")
    buttons = [page.get_by_role("button", name=name) for name in ("Play", "Reset", "Help")]
    tabs = page.get_by_role("tab").all()
    for part in (*buttons, *tabs, phone.counter, phone.picture("Rebuilt"), sparsity):
        phone.shows_whole(part)

    parts = page.locator("canvas, button, .text").filter(visible=True)
    widest = "parts => Math.max(...parts.map(each => each.getBoundingClientRect().right))"
    signs = ["Pin this run", "nothing to compare", "one for every", "Restore the scene"]
    signs += ["Spectra at row", "residual", "better settings", "Verdicts"]
    for view, sign in zip(VIEWS, signs, strict=True):
        phone.view(view)
        phone.sees(sign)
        phone.until(lambda: parts.evaluate_all(widest) <= 360)
        phone.shows_whole(buttons[-1])

    for width, height in ((740, 360), (1024, 768)):
        page.set_viewport_size({"width": width, "height": height})
        for view in reversed(VIEWS):
            phone.view(view)
            phone.until(lambda width=width: parts.evaluate_all(widest) <= width)
        phone.picture("Rebuilt").scroll_into_view_if_needed()
        for part in (*buttons, phone.picture("Rebuilt")):
            phone.shows_whole(part)


def test_a_sliders_label_names_its_present_value(server, visitor):
    wavelengths = indian_pines().wavelengths
    visitor.open(server.url)
    band = visitor.page.get_by_role("slider", name="Band", exact=True)
    band.press("End")
    visitor.sees(f"Band: {wavelengths[-1]:.0f} nm (no. 199)")
    band.press("Home")
    visitor.sees(f"Band: {wavelengths[0]:.0f} nm (no. 0)")
    visitor.choose("Source", "Synthetic")
    visitor.sees("Slice: 0")
