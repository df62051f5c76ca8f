"""Which samples a playing tab shows, and when.

The samples lie on a grid that depends on the run and the pace alone. So tabs ask for the same
frames, and a slow tab sees the same ones as a quick tab, only later.
"""

import math
import time

from omdl_app.timeline.cost import going_seconds
from omdl_app.timeline.timeline import Timeline, sizes_of

# Samples a second. None is slow over the first samples, which teach the most, and then full speed.
Pace = float | None
PACES: dict[str, Pace] = {
    **{f"{pace} a second": pace for pace in (1, 5, 20, 50, 200)},
    "slow, then full speed": None,
    "full speed": math.inf,
}
STRIDES = (1, 2, 4, 10, 20, 40, 100, 200, 400, 1000)
# The automatic pace's stride, up to each sample.
OPENING_STRIDES = {60: 1, 600: 2, 1000: 4}
FRAME_SECONDS = 1 / 23
# At full speed, a frame's samples take at most this long to learn, by the estimate.
LEARNING_SECONDS = 0.045
# What a part that is not drawn in every frame may cost a frame.
SHARE_SECONDS = 0.025
FRAMES_AHEAD = 6


def stride(timeline: Timeline, at: int, pace: Pace) -> int:
    """How many samples lie between two frames here."""
    settings = timeline.settings(at)
    most = LEARNING_SECONDS / going_seconds(settings, sizes_of(settings, timeline.start.scene))
    if pace is None:
        wanted: float = next((each for end, each in OPENING_STRIDES.items() if at < end), most)
    else:
        wanted = 1.25 * pace * FRAME_SECONDS
    return max(each for each in STRIDES if each <= max(min(wanted, most), 1))


def next_multiple(at: int, step: int) -> int:
    return (at // step + 1) * step


def upcoming(timeline: Timeline, at: int, pace: Pace) -> list[int]:
    """The next few frames' samples, which a worker may prepare."""
    frames = []
    for _ in range(FRAMES_AHEAD):
        frames.append(at := next_multiple(at, stride(timeline, at, pace)))
    return frames


def frames_apart(seconds: float) -> int:
    """How often a part that takes this long is drawn: a power of two, so that grids nest.

    >>> frames_apart(0.01), frames_apart(0.05), frames_apart(0.3)
    (1, 2, 16)
    """
    return 2 ** max(math.ceil(math.log2(max(seconds, 1e-9) / SHARE_SECONDS)), 0)


class Metronome:
    """Says when the next frame is due."""

    def __init__(self) -> None:
        self._due = 0.0

    @property
    def wait(self) -> float:
        return max(self._due - time.monotonic(), 0.0)

    def beat(self, samples: int, pace: Pace) -> None:
        """A frame has moved on by these samples. A late one lets the next come a little sooner."""
        seconds = max(FRAME_SECONDS, samples / (pace or math.inf))
        self._due = max(self._due, time.monotonic() - FRAME_SECONDS) + seconds

    def restart(self) -> None:
        self._due = 0.0
