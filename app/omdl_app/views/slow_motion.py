"""One sample's way through the algorithm, each picture beside the lines that make it."""

from collections.abc import Mapping

from omdl_app.plots.lines import Chart
from omdl_app.plots.picture import ColourKey, Picture
from omdl_app.plots.ranking import Ranking
from omdl_app.state.session import Session
from omdl_app.timeline.cost import sample_seconds
from omdl_app.timeline.feed import Need, Shown
from omdl_app.views.slow_motion_data import one_step
from omdl_app.views.view import View
from omdl_app.widgets.layout import Stack, card, column, row
from omdl_app.widgets.text import Text

# The plain NumPy code is this many times slower than the kernels.
PLAIN = 50
MODES = (
    "The sample X is a block of numbers, and each of its axes is a mode. Mode n has a dictionary "
    "Ψₙ of small patterns, its atoms. "
)
CHOOSING = "The coder picks the atoms that can hold the most of X."
KNOWN = "In this run nothing is picked: the learner is told which atoms made X."
MIXING = (
    "The core is a small block of weights, one for each combination of chosen atoms. ×ₙ applies "
    "the atoms along mode n. The residual is what is left. "
)
FITTED = "The weights make it as small as it can be."
GIVEN = "The weights are the true ones, which the learner is told too."
MOVING = (
    "Each mode then takes one step downhill, on the error of all the samples that it remembers. "
    "Below, Ψ is that mode's dictionary, ← means “becomes”, ᵀ swaps rows and columns, and "
    "⟨A, B⟩ sums the products of two matrices' entries."
)
# Each line of `learning.update.update`, and what it means.
_GRADIENT = {
    "X₍ₙ₎ ≈ ΨZ": "X₍ₙ₎ is X laid out as a matrix. Z is the core times the other modes' atoms.",
    "R ← λR + ZZᵀ": "R remembers which atoms were used, and together with which. λ fades the past.",
    "P ← λP + X₍ₙ₎Zᵀ": "P remembers what the samples looked like where each atom was used.",
    "G = ΨR − P": "G is the gradient: the way to move the atoms that would raise the error most.",
}
_DIRECTION = {
    "β = ⟨DR, W⟩ / ⟨DR, D⟩": "β is how much of the last direction to keep, so as not to undo it.",
    "D ← −W + βD": "D is the new direction.",
}
_UNSCALED = {"W = G": "W is the gradient as it is."}
_RULES = {
    "conjugate": {
        "W = G / diag R": "diag R is each atom's use. W evens out busy and rare atoms.",
        **_DIRECTION,
        "Ψ ← Ψ − D ⟨G, D⟩ / ⟨DR, D⟩": "The atoms move along D, to where the error is least.",
    },
    "diagonal": {
        **_UNSCALED,
        **_DIRECTION,
        "Ψ ← Ψ + D / diag R": "diag R is each atom's use: a busy atom takes a shorter step.",
    },
    "printed": {
        **_UNSCALED,
        **_DIRECTION,
        "Ψ ← Ψ + D · diag R": "diag R is each atom's use. This, the paper's step, overshoots.",
    },
}


class SlowMotionView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        titles = ("Sample X", "Core", "Rebuilt", "Residual")
        self._pictures = [(Picture(title), ColourKey()) for title in titles]
        self._atoms, self._errors = Chart(170), Ranking()
        self._turns = Chart(190)
        self._choosing, self._mixing = Text(), Text()
        self._title = Text(look="story", margin=(4, 8))
        self._facts = [Text(look="help", margin=(4, 8)) for _ in range(3)]
        self._lines = [
            (Text(look="formula", width=200), Text(styles={"flex": "1 1 280px"}))
            for _ in _GRADIENT | _RULES["conjugate"]
        ]
        tile = {"flex": "1 1 120px", "min-width": "0", "max-width": "260px"}
        tiles = (
            column(Text(title, "title"), *parts, gap=3, margin=(4, 8), styles=tile)
            for title, parts in zip(titles, self._pictures, strict=True)
        )
        mixing = Text("X = core ×₁ Ψ₁ ×₂ Ψ₂ … + residual", "formula"), self._mixing
        fewer = Text("This sample, from fewer atoms", "heading", margin=(8, 8, 0, 8))
        lines = (
            row(*line, align="center", margin=(3, 0), styles={"border-top": "1px solid #8882"})
            for line in self._lines
        )
        self.layout = column(
            self._title,
            _stage(
                card("1. Choose atoms", self._choosing, self._facts[0], basis=340),
                card("", self._atoms, basis=520, grow=2),
            ),
            _stage(
                card("2. Mix them", *mixing, fewer, self._errors, basis=340),
                card("", row(*tiles), self._facts[1], basis=520, grow=2),
            ),
            _stage(
                card("3. Move the atoms", Text(MOVING), *lines, basis=600, grow=2),
                card("How far each atom turned", self._turns, self._facts[2], basis=300),
            ),
        )

    def needs(self) -> Mapping[str, Need]:
        session = self.session
        seconds = (
            min(PLAIN, 0.3 / (each := sample_seconds(session.settings, session.sizes)) + 2) * each
        )
        return {"step": Need(one_step, (session.stepped,), seconds, back=session.stepped)}

    def draw(self, shown: Shown) -> None:
        if (step := shown.new("step")) is None:
            return
        self._title.text = step.title
        self._choosing.text = MODES + (KNOWN if step.known_cores else CHOOSING)
        self._mixing.text = MIXING + (GIVEN if step.known_cores else FITTED)
        rule = _GRADIENT | _RULES[step.rule]
        for (formula, meaning), texts in zip(self._lines, rule.items(), strict=True):
            formula.text, meaning.text = texts
        for line, fact in zip(self._facts, step.facts, strict=True):
            line.text = fact
        for parts, specs in zip(self._pictures, step.tiles, strict=True):
            for part, spec in zip(parts, specs, strict=True):
                part.draw(spec)
        self._errors.draw(step.bars)
        self._atoms.draw(step.atoms)
        self._turns.draw(step.turns)


def _stage(*cards: Stack) -> Stack:
    return row(*cards, margin=(4, 0), styles={"border-top": "1px solid #8884"})
