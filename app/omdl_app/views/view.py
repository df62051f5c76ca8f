"""What the page asks of a view."""

from omdl_app.widgets.part import PagePart


class View(PagePart):
    """One tab. Only the visible one is asked for its needs, and draws."""

    # Whether it has something to show before any of its needs is met.
    opens_at_once = False
