"""Compressed sensing: which scheme recovers best, and what its projections do to the atoms."""

from collections.abc import Mapping

from omdl_app.plots.axes import linear_axis
from omdl_app.plots.colours import SERIES, SKY
from omdl_app.plots.curves import Series, curves_chart
from omdl_app.plots.grams import GramPair, cosine_histogram
from omdl_app.plots.lines import Chart
from omdl_app.plots.ranking import Ranking
from omdl_app.state.session import Session
from omdl_app.timeline.feed import Need, Shown
from omdl_app.timeline.readings import Readings, readings_need
from omdl_app.timeline.service import SLOW_SECONDS
from omdl_app.views import sensing_data as data
from omdl_app.views.learning_data import pictures_need
from omdl_app.views.view import View
from omdl_app.widgets.band_picker import BandPicker
from omdl_app.widgets.controls import standard_control
from omdl_app.widgets.layout import button, card, column, row
from omdl_app.widgets.swipe import Swipe
from omdl_app.widgets.text import Text
from omdl_core.sensing.report import ModeReport
from omdl_core.sensing.targets import TARGETS

HEIGHT = 150
# A scheme that fails outright would leave the other bars too short to compare.
LONGEST_BAR = 3
# The plots of Gram matrices are slow to draw, if not to compute.
INSIDES_SECONDS = 0.2

RANKING_HELP = (
    "NRMSE is the error as a share of the signal, on samples that the learner never sees. "
    "Shorter is better. Click a scheme to use it."
)
GRAM_HELP = (
    "Ψₙ holds the atoms of mode n, and Φₙ measures along that mode, so Θₙ = ΦₙΨₙ holds the atoms "
    "as measured. Its Gram matrix shows how alike each pair of them looks: a cosine of 0 is "
    "unlike, and ±1 is the same. Atoms that look the same cannot be told apart. The target Γₙ is "
    "the Gram matrix that the scheme aims for."
)
COSINES_HELP = "A dotted line is a Welch bound: no design keeps every cosine below it."
COHERENCE_HELP = "Coherence is the largest cosine between two measured atoms."
OBJECTIVE_HELP = "What the design reduces, as a share of ‖Γ‖². Only a scheme with a target has it."


class SensingView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._question = Text(margin=(6, 8))
        self._ranking = Ranking(lambda target: self._request(target=target))
        self._picker = BandPicker(session)
        self._swipe = Swipe("clamp(260px, 100vh - 370px, 600px)")
        self._grams: dict[str, GramPair] = {}
        self._gram_row = row()
        self._gram_title = Text(look="heading", margin=(14, 8, 0, 8))
        self._histogram, self._coherence, self._objective = (Chart(HEIGHT) for _ in range(3))
        self._race = Chart(170)

        controls = [standard_control(session, name).layout for name in ("race", "decoder")]
        scores = (
            self._ranking,
            Text(RANKING_HELP, "help"),
            Text("Recovery as the atoms are learned", "heading", margin=(10, 8, 0, 8)),
            self._race,
        )
        pictures = self._swipe, self._picker.layout, *controls
        self._body = column(
            self._question,
            row(
                card("Which scheme recovers best?", *scores, basis=480, grow=3),
                card("Recovered: drag to compare", *pictures, basis=320, grow=2),
            ),
            self._gram_title,
            Text(GRAM_HELP, "help"),
            self._gram_row,
            row(
                card("All the cosines", Text(COSINES_HELP, "help"), self._histogram),
                card("The worst pair", Text(COHERENCE_HELP, "help"), self._coherence),
                card("Distance from the aim", Text(OBJECTIVE_HELP, "help"), self._objective),
            ),
        )
        self._off = column(
            Text("Sensing is off in this run, so nothing is measured or recovered.", margin=8),
            button("Switch sensing on", lambda: self._request(sensing=True)),
            visible=False,
        )
        self.layout = column(self._off, self._body)

    def needs(self) -> Mapping[str, Need]:
        session, band = self.session, self._picker.band
        if not session.settings.sensing:
            return {}
        readings = readings_need(session.timeline, session.at)
        # A user's own scheme might do anything, and so gets a process of its own.
        own = 2 * SLOW_SECONDS * (len(TARGETS) > len(TARGETS.built_in))
        pictures = 2 * pictures_need(session.timeline, session.at, band).seconds
        return {
            "readings": readings,
            "recoveries": Need(data.recoveries, (band,), pictures),
            "ranking": Need(data.ranking, (), 2 * readings.seconds + own),
            "insides": Need(data.insides, (), INSIDES_SECONDS),
        }

    def draw(self, shown: Shown) -> None:
        settings = self.session.settings
        self._body.visible, self._off.visible = settings.sensing, not settings.sensing
        self._question.text = data.question(self.session.sizes)
        if bars := shown.new("ranking"):
            longest = min(max(bar.value for bar in bars), LONGEST_BAR * bars[0].value)
            self._ranking.draw(bars, settings.target, longest)
        if pictures := shown.new("recoveries"):
            self._swipe.draw(pictures)
        if insides := shown.new("insides"):
            self._draw_insides(*insides)
        if {"readings", "insides"} & set(shown.fresh) and (now := shown.value("readings")):
            self._draw_curves(now)

    def _draw_curves(self, now: Readings) -> None:
        log_x, marks = self.session.log_axis, now.marks
        curves, racers = data.by_scheme(now, "recovery")
        racers.append(Series("nrmse", "No compression", SKY, "dotted"))
        self._race.draw(curves_chart([(curves, racers)], "NRMSE", log_x, marks))
        modes = [
            Series(f"coherence_{n + 1}", name, colour)
            for n, (name, colour) in enumerate(zip(self._grams, SERIES, strict=False))
        ]
        unit = linear_axis(0, 1)
        self._coherence.draw(
            curves_chart([(curves, modes)], "coherence", log_x, marks, unit, False)
        )
        objectives, why = [data.by_scheme(now, "objective")], "This scheme has no target."
        self._objective.draw(curves_chart(objectives, "objective", log_x, marks, None, False, why))

    def _draw_insides(self, target: str, modes: Mapping[str, ModeReport]) -> None:
        self._gram_title.text = f"Inside the scheme “{TARGETS[target].title}”"
        if other_modes := list(self._grams) != list(modes):
            self._grams = {name: GramPair(100) for name in modes}
        for name, mode in modes.items():
            self._grams[name].draw(mode)
        if other_modes:
            self._gram_row.objects = [
                card(f"Measured atoms: {name}", pair.layout, grow=0, basis=345)
                for name, pair in self._grams.items()
            ]
        self._histogram.draw(cosine_histogram(list(modes.values()), list(modes)))

    def _request(self, **changes: object) -> None:
        try:
            self.session.request(**changes)
        except ValueError as error:
            self.session.notice = f"Not changed: {error}."
