"""A slider that picks a band by its wavelength, or a slice of a sample."""

from math import prod

from omdl_app.naming import band_names, opening_band
from omdl_app.state.session import Session
from omdl_app.widgets.slider import Slider


class BandPicker:
    """``band`` counts the good bands from 0."""

    def __init__(self, session: Session) -> None:
        self._session, self.band = session, 0
        self._of: object = None
        self.layout = Slider(self._moved, margin=(2, 8))
        session.param.watch(self._follow, "settings")
        self._follow()

    def _follow(self, *_: object) -> None:
        cube = self._session.sources.cube(self._session.settings)
        count = prod(self._session.sizes.shape[2:])
        if self._of != (of := count if cube is None else id(cube)):
            self._of, self._label = of, "Slice" if cube is None else "Band"
            self._names = list(map(str, range(count))) if cube is None else band_names(cube)
            self._moved(opening_band(cube))

    def _moved(self, band: int) -> None:
        self.band = band
        self.layout.offer(self._label, self._names, band)
        self._session.touch()
