"""What another value of a setting would give, if it were taken now."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from omdl_core.experiments.scoring import one_score

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moment

# Errors within this ratio count as one.
ALIKE = 1.002
# The largest size has to be worse than the best by this ratio for that to be a true best.
CLEARLY = 1.02
# A curve has a knee if it sags by this share of its height.
BENT = 0.05


class Outlook(NamedTuple):
    """Which score a setting moves, and how many samples it needs to show."""

    score: str
    ahead: int

    @property
    def words(self) -> str:
        when = f"in {self.ahead} samples" if self.ahead else "now"
        return f"{'Rebuilt' if self.score == 'nrmse' else 'Recovered'} error {when}"


OUTLOOKS = {
    "forgetting": Outlook("nrmse", 300),
    "sparsity": Outlook("nrmse", 100),
    "n_measurements": Outlook("recovery", 0),
    "target": Outlook("recovery", 0),
}


def outcome(moment: Moment, changes: tuple[tuple[str, Any], ...], outlook: Outlook) -> float:
    """The run itself, changed and carried on. It only leaves out the points of its curves."""
    from omdl_core.experiments.run import unrecorded  # Only workers import the learner.

    run = unrecorded(moment.run)
    run.change(**dict(changes))
    return one_score(run.advance(outlook.ahead), outlook.score)


def coarse_to_fine(count: int, present: int) -> Iterator[tuple[int, int]]:
    """Each position once, with its round: the present one and the ends, and then ever between.

    >>> list(coarse_to_fine(6, 1))
    [(0, 1), (0, 0), (0, 5), (1, 3), (2, 2), (2, 4)]
    """
    done, number = list(dict.fromkeys([present, 0, count - 1])), 0
    yield from ((0, each) for each in done)
    while len(done) < count:
        done.sort()
        number += 1
        new = [(a + b) // 2 for a, b in zip(done, done[1:], strict=False) if b - a > 1]  # noqa: RUF007
        yield from ((number, each) for each in new)
        done += new


def verdict(errors: Sequence[float | None], priced: bool) -> tuple[int | None, str]:
    """The position to mark, and what to call it. ``priced`` positions cost more as they rise.

    Where more always fits better, the knee is the position that lies furthest below the straight
    line from the first error to the last: on a log scale, or else on a plain one.

    >>> verdict([0.3, 0.1, 0.2], True), verdict([0.8, 0.11, 0.1, 0.09], True)
    ((1, 'best'), (1, 'knee'))
    """
    known = {n: error for n, error in enumerate(errors) if error is not None and error >= 0}
    if len(known) < min(len(errors), 3) or not known:
        return None, ""
    best = min(known, key=known.__getitem__)
    if max(known.values()) <= ALIKE * known[best]:
        return None, "no effect"
    if not priced or known[max(known)] > CLEARLY * known[best]:
        return best, "best"
    x, errors_known = np.array(list(known)), np.maximum(list(known.values()), 1e-4)
    for y in (np.log(errors_known), errors_known):
        below = np.interp(x, x[[0, -1]], y[[0, -1]]) - y
        if below.max() > BENT * np.ptp(y):
            return int(x[below.argmax()]), "knee"
    return None, "more fits better"
