"""Two runs side by side, at the same sample: any of the live one, its branches and its pins."""

from collections.abc import Mapping

import numpy as np

from omdl_app.plots.colours import BLUE, ORANGE
from omdl_app.plots.cube_maps import coloured
from omdl_app.plots.curves import Series, curves_chart
from omdl_app.plots.levels import DIVERGING, SEQUENTIAL, colour_key, picture, robust_span
from omdl_app.plots.lines import Chart
from omdl_app.plots.picture import ColourKey, Picture
from omdl_app.state.session import Session
from omdl_app.timeline.feed import Need, Shown
from omdl_app.timeline.readings import readings_need, score
from omdl_app.timeline.timeline import Timeline
from omdl_app.views import compare_data as data
from omdl_app.views.learning_data import pictures_need
from omdl_app.views.others import differences, others
from omdl_app.views.view import View
from omdl_app.widgets.band_picker import BandPicker
from omdl_app.widgets.layout import button, card, column, row, select
from omdl_app.widgets.swipe import Swipe
from omdl_app.widgets.text import Text
from omdl_core.experiments.settings import SENSING_SETTINGS

LIVE = "the live run"
AUTOMATIC = "what differs"
NOTHING = (
    "There is nothing to compare with yet. Pin this run and then change a setting, or drag the "
    "time slider back and move a control there."
)
SIDE = "clamp(200px, 100vh - 480px, 460px)"


class CompareView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._menus = [select(f"Run {name}", [LIVE], width=270) for name in "AB"]
        scores = {AUTOMATIC: "", **{words: name for name, words in data.SCORES.items()}}
        self._score, self._picker = select("Error of", scores, width=150), BandPicker(session)
        self.redraw_on(*self._menus, self._score)
        self._runs: dict[str, tuple[str, Timeline]] = {}
        self._listed: object = None
        self._seeds: tuple[Timeline, Timeline, str, int] | None = None
        self._seed_needs: dict[str, Need] = {}
        self._seeds_done = 0
        self._differing, self._verdict = Text(look="story"), Text(margin=(2, 8))
        self._swipe, self._curves, self._atoms = Swipe(SIDE), Chart(SIDE), Chart(200)
        self._difference, self._key = Picture("A minus B"), ColourKey()
        self._difference_note, self._pairs = Text(look="help", margin=0), Text(look="help")
        difference = self._difference, self._key, self._difference_note
        self._body = column(
            row(
                *self._menus, self._score, card("", self._picker.layout, basis=160), align="center"
            ),
            self._differing,
            row(
                card("Drag to compare", self._swipe, basis=260, grow=0.6),
                card(
                    "A minus B",
                    column(*difference, margin=(2, 8), styles={"max-width": SIDE}),
                    basis=260,
                    grow=0.6,
                ),
                card("The errors on held-out samples", self._curves, basis=340, grow=1.5),
            ),
            row(
                button("Repeat both on other seeds", self._repeat),
                card("", self._verdict, basis=400),
                align="center",
                margin=(2, 5),
            ),
            card("The atoms, matched in pairs", self._pairs, self._atoms, basis=0, grow=0),
        )
        self._nothing = column(Text(NOTHING, margin=8), button("Pin this run", session.pin))
        self.layout = column(self._nothing, self._body)

    def needs(self) -> Mapping[str, Need]:
        if (pair := self._pair()) is None:
            return {}
        at, band, name = self.session.at, self._picker.band, self._score_of(*pair)
        needs = {}
        for letter, timeline in zip("AB", pair, strict=True):
            seconds = (
                pictures_need(timeline, at, band).seconds + readings_need(timeline, at).seconds
            )
            needs[letter] = Need(data.side, (band, name), seconds, timeline, leads=True)
        if self._seeds and self._seeds[:3] == (*pair, name):
            # A pair at a time, so that each is done before the next begins.
            needs |= dict(list(self._seed_needs.items())[: self._seeds_done + 2])
        return needs

    def draw(self, shown: Shown) -> None:
        pair = self._pair()
        self._body.visible, self._nothing.visible = pair is not None, pair is None
        if pair is None:
            return
        self._draw_seeds(shown)
        (a, b), sides = pair, [shown.value(letter) for letter in "AB"]
        if not all(sides) or not {"A", "B"} & set(shown.fresh) or any(shown[x].stale for x in "AB"):
            return
        stages = [each.count(self.session.at) for each in pair]
        ours, theirs = differences(a, b, *stages), differences(b, a, *stages[::-1])
        same = a.key(self.session.at) == b.key(self.session.at)
        past = (
            "Up to here they are one run."
            if same
            else "Their settings agree now, but not their pasts."
        )
        self._differing.text = f"A has {ours}, and B has {theirs}." if ours else past
        self._draw_sides(sides[0], sides[1], self._score_of(a, b))

    def _draw_sides(self, a: data.Contender, b: data.Contender, name: str) -> None:
        words, span = data.SCORES[name], robust_span(a.original)
        alike = a.original.shape == b.original.shape and np.array_equal(
            a.original, b.original, True
        )
        images = {}
        for letter, each in zip("AB", (a, b) if alike else (a,), strict=False):
            error = each.readings.scores.get(name)
            label = (
                f"{letter}: sensing is off" if error is None else f"{letter}: {words}, {error:.3f}"
            )
            images[label] = coloured(each.estimate, SEQUENTIAL, *span)
        self._swipe.draw(images)
        gap = a.estimate - b.estimate if alike else np.full((2, 2), np.nan)
        reach = max(*map(abs, robust_span(gap)), 1e-6 * (span[1] - span[0])) if gap.any() else 1.0
        self._difference.draw(picture(gap, DIVERGING, (-reach, reach)))
        self._key.draw(colour_key(DIVERGING, (-reach, reach)))
        self._difference_note.text = "" if alike else "They show other scenes or samples."
        runs = [
            (each.readings.curves, [Series(name, f"{letter}, {words}", colour)])
            for letter, each, colour in (("A", a, BLUE), ("B", b, ORANGE))
        ]
        marks = sorted({*a.readings.marks, *b.readings.marks})
        log_x, why = self.session.log_axis, "Sensing is off in both."
        self._curves.draw(curves_chart(runs, "NRMSE", log_x, marks, empty=why))
        grid, self._pairs.text = data.paired_atoms(a, b)
        self._atoms.draw(grid)

    def _draw_seeds(self, shown: Shown) -> None:
        done = [shown[n].answer for n in self._seed_needs if n in shown and not shown[n].stale]
        if (
            self._seeds is None
            or self._seeds[:2] != self._pair()
            or self._seeds[2] != self._score_of(*self._seeds[:2])
        ):
            self._verdict.text = "One run each may differ by luck."
        elif failure := next((each.failure for each in done if each.failure), ""):
            self._verdict.text = f"They cannot be repeated: {failure}."
        elif len(done) < len(self._seed_needs):
            self._verdict.text = f"Repeating: {len(done)} of {len(self._seed_needs)} runs are done."
        else:
            errors = [each.value for each in done]
            self._verdict.text = data.luck(errors[::2], errors[1::2], *self._seeds[2:])
        if len(done) > self._seeds_done:
            self._seeds_done = len(done)
            self.session.touch()

    def _repeat(self) -> None:
        if (pair := self._pair()) is None:
            return
        if any(each.start.saved for each in pair):
            self.session.notice = "A loaded run or model cannot be learned again on other seeds."
            return
        at, name = self.session.at, self._score_of(*pair)
        self._seeds, self._seeds_done = (*pair, name, at), 0
        self._seed_needs = {
            f"{letter} {seed}": Need(score, (name,), timeline=data.on_seed(each, seed), at=at)
            for seed in data.other_seeds(*pair)
            for letter, each in zip("AB", pair, strict=True)
        }
        self.session.touch()

    def _score_of(self, a: Timeline, b: Timeline) -> str:
        """Unless one is chosen: the recovery's, where nothing but the sensing differs."""
        first = a.start.settings
        different = {name for each in (*a.stages, *b.stages) for name in each.differences(first)}
        now = a.settings(self.session.at).differences(b.settings(self.session.at)).keys()
        sensing = bool(different) and (now or different) <= set(SENSING_SETTINGS)
        return self._score.value or ("recovery" if sensing else "nrmse")

    def _pair(self) -> tuple[Timeline, Timeline] | None:
        """The menus follow the pins and branches. The latest to come takes B's place."""
        place = self.session.place
        if self._listed != (listed := (place.timeline, beside := others(place))):
            runs = {LIVE: (LIVE, place.timeline)}
            for each in beside:
                twins = sum(name.startswith(each.name) for name, _ in runs.values())
                runs[each.key] = each.name + f" ({twins + 1})" * bool(twins), each.timeline
            new = [key for key in runs if key not in self._runs and key != LIVE]
            chosen = [menu.value for menu in self._menus]
            first = chosen[0] if chosen[0] in runs else LIVE
            second = new[-1] if new else chosen[1] if chosen[1] in runs else list(runs)[-1]
            self._listed, self._runs = listed, runs
            options = {name: key for key, (name, _) in runs.items()}
            for menu, value in zip(self._menus, (first, second), strict=True):
                menu.param.update(options=options, value=value)
        if len(self._runs) < 2:
            return None
        a, b = (self._runs.get(menu.value, self._runs[LIVE])[1] for menu in self._menus)
        return a, b
