"""What the page asks of a view."""

from omdl_app.widgets.part import Part


class View(Part):
    """One tab. Only the visible one is asked for its needs, and draws."""

    # Whether it has something to show before any of its needs is met.
    opens_at_once = False
