"""The components that show a `picture` and its `colour_key`. They cost far less than a plot."""

from omdl_app.widgets.drawn import Drawn, script


class Picture(Drawn):
    """It fills its box, however large. ``label`` says what it shows to those who cannot see it."""

    _esm = script("picture", draws="picture")

    def __init__(self, label: str) -> None:
        super().__init__(label=label)


class ColourKey(Drawn):
    _esm = script("picture", draws="colourKey")


class ClassKey(Drawn):
    """Its description has a colour and a name for each class."""

    _esm = script("picture", draws="classKey")
