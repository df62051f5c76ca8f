"""The main view: the scene's pictures, then the errors and the atoms, all as they change."""

import json
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import param
from panel.custom import Children, JSComponent
from panel.theme import Native

from omdl_app.browser import as_json, read, source
from omdl_app.naming import describe_change
from omdl_app.plots.colours import ORANGE
from omdl_app.plots.lines import Chart
from omdl_app.plots.scene_window import first_look
from omdl_app.state.place import Branch
from omdl_app.state.session import Session
from omdl_app.timeline.feed import Need, Shown
from omdl_app.timeline.readings import readings_need
from omdl_app.views import learning_data as data
from omdl_app.views.others import differences, others
from omdl_app.views.view import View
from omdl_app.widgets.band_picker import BandPicker
from omdl_app.widgets.drawn import Drawn, script
from omdl_app.widgets.layout import button, column, row, switch
from omdl_app.widgets.text import Text

MOST_CHANGES_LISTED = 5
FIT_SECONDS = 10.0


class LearnScreen(JSComponent):
    """Each of its four parts is JSON, and is sent only when it changes."""

    scene, pictures, errors, atoms = (param.String("") for _ in range(4))
    stale = param.List([], doc="Which of them are out of date.")
    aside = Children(doc="What stands under the clean scene.")

    _stylesheets: ClassVar[list[str]] = [read("style.css")]
    _script = """
    export function render({model}) {
      const screen = learnScreen({send: (key) => model.send_msg(key)})
      screen.aside.append(...model.get_child("aside"))
      for (const part of ["scene", "pictures", "errors", "atoms"]) {
        const show = () => model[part] && screen[part](JSON.parse(model[part]))
        model.on(part, show)
        show()
      }
      model.on("stale", () => screen.stale(model.stale))
      return screen.element
    }
    """
    _esm = source("learn") + _script

    def __init__(self, on_pick: Callable[[Any], object], **parts: Any) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0, design=Native, **parts)
        self._on_pick = on_pick

    def figures(self) -> list[tuple[Any, ...]]:
        """For print: each picture's and each chart's description, with its words and its key."""
        if not (self.pictures and self.errors and self.atoms):
            return []
        parts = self.scene, self.pictures, self.errors, self.atoms
        scene, pictures, errors, atoms = map(json.loads, parts)
        images, scores = [scene["seen"], *pictures["images"]], map(_plain, errors["scores"])
        return [
            *zip(images, errors["titles"], scores, [None, None, scene["key"]], strict=True),
            (errors["chart"], _plain(errors["title"])),
            (atoms["chart"], atoms["title"]),
        ]

    def _handle_msg(self, data: Any) -> None:
        self._on_pick(data)


class Chips(Drawn):
    _esm = script("chips", draws="chips")


class LearningView(View):
    opens_at_once = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._picker, self._as_errors = BandPicker(session), switch("Show the errors")
        self._on_stream, self._every = switch("On the stream too"), switch("All atoms")
        self.redraw_on(self._as_errors, self._on_stream, self._every)
        self._chips, self._fitting = Chips(self._chip_used, margin=(1, 8)), Text(look="help")
        log_axis = switch("Log axis", session.log_axis)
        log_axis.link(session, value="log_axis", bidirectional=True)
        tools = row(
            button("Pin this run", session.pin),
            button("Clear pins", lambda: session.unpin(*session.place.pins)),
            button("Fit TMOD and TKSVD", session.fit_baselines),
            log_axis,
            self._on_stream,
            self._every,
            align="center",
            margin=(0, 5),
        )
        self.screen = LearnScreen(
            lambda key: self._chip_used(["take", key]),
            aside=[self._picker.layout, self._as_errors],
        )
        self.grid = Chart(320)
        self._more = column(self.grid, visible=False)
        self.layout = column(self.screen, self._chips, tools, self._fitting, self._more)
        if (cube := session.sources.cube(session.settings)) is not None:
            look = session.settings, session.sizes, cube, self._picker.band
            session.jobs.start("Reading the scene", lambda: first_look(*look), self._preview)

    def needs(self) -> Mapping[str, Need]:
        session, place = self.session, self.session.place
        timeline, at, stepped = place.timeline, place.at, session.stepped
        needs = {
            "atoms": Need(data.atoms, (self._every.value, stepped), back=stepped, leads=True),
            "readings": readings_need(timeline, at),
            "pictures": data.pictures_need(timeline, at, self._picker.band, self._as_errors.value),
        }
        if at < place.furthest:
            needs["future"] = readings_need(timeline, place.furthest, at=place.furthest)
        for other in others(place):
            needs[other.key] = readings_need(other.timeline, at, at=other.furthest)
        if fitted := session.fitted:
            needs["fits"] = Need(data.baselines, (), FIT_SECONDS, *fitted)
        return needs

    def draw(self, shown: Shown) -> None:
        names = (name for name in ("pictures", "readings") if name in shown)
        parts: dict[str, Any] = {"stale": [name for name in names if shown[name].stale]}
        if atoms := shown.new("atoms"):
            parts["atoms"] = atoms
            every = json.loads(atoms).get("every") if self._every.value else None
            if every:
                self.grid.draw(every)
            self._more.visible = bool(every)
        if pictures := shown.new("pictures"):
            parts |= {"scene": pictures.scene, "pictures": as_json({"images": pictures.images})}
        if not set(shown.fresh) <= {"atoms", "pictures"}:
            self._chips.draw(self._chip_list())
            waiting = self.session.fitted and ("fits" not in shown or shown["fits"].stale)
            self._fitting.text = "Fitting TMOD and TKSVD…" if waiting else ""
            if shown.value("readings"):
                parts["errors"] = self._errors(shown)
        # Together, since Panel's cost is for each update and not for each byte.
        self.screen.param.update(**parts)

    def _errors(self, shown: Shown) -> str:
        session = self.session
        future, fits = (
            shown.value(name) if name in shown and not shown[name].stale else None
            for name in ("future", "fits")
        )
        return data.errors(
            shown.value("readings"),
            tuple((o, it) for o in others(session.place) if (it := shown.value(o.key))),
            future,
            fits._replace(under=self._fitted_under()) if fits else data.Fits(),
            session.log_axis,
            self._on_stream.value,
            self._as_errors.value,
        )

    def _preview(self, clean: Any) -> None:
        self.screen.scene = self.screen.scene or data.preview(clean)

    def _fitted_under(self) -> str:
        live, fitted = self.session.timeline, self.session.fitted
        said = differences(fitted.timeline, live, -1, live.count(self.session.at)) if fitted else ""
        return said and f" at {said}"

    def _chip_list(self) -> list[dict[str, str]]:
        place = self.session.place
        count = max(place.timeline.count(place.at), MOST_CHANGES_LISTED)
        chips = [
            _chip(f"{describe_change(values)} at {at:,}", str(at), ORANGE, "Go to", "Take back")
            for at, values in place.timeline.changes[count - MOST_CHANGES_LISTED : count]
        ]
        for other in others(place):
            take = "Make live" if other.furthest is None else "Return to"
            chips.append(_chip(other.name, other.key, other.colour, take, "Remove"))
        if self.session.fitted:
            chips.append(_chip("TMOD and TKSVD", "fits", "#8a8a8a", "Refit", "Remove"))
        return chips

    def _chip_used(self, message: Any) -> None:
        session, place = self.session, self.session.place
        match message:
            case [verb, "fits"]:
                session.fit_baselines() if verb == "take" else session.drop_baselines()
            case [verb, str(key)] if key in {str(each.at) for each in place.timeline.changes}:
                (session.seek if verb == "take" else session.take_back)(int(key))
            case [verb, key] if other := next((o for o in others(place) if o.key == key), None):
                if other.furthest is None:
                    (session.make_live if verb == "take" else session.unpin)(other.timeline)
                else:
                    branch = Branch(other.timeline, other.furthest)
                    (session.return_to if verb == "take" else session.forget)(branch)


def _plain(words: Any) -> str:
    return words if isinstance(words, str) else "".join(text for text, _ in words)


def _chip(text: str, key: str, colour: str, take: str, drop: str) -> dict[str, str]:
    hints = {"take": f"{take} {text}", "drop": f"{drop} {text}"}
    return {"text": text, "key": key, "colour": colour} | hints
