"""A sweep that runs in the background while the page shows its rows."""

import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

from omdl_app.state.cells import Cell, summarise
from omdl_app.state.errors import explain
from omdl_app.state.sources import OpenFile
from omdl_core import Settings
from omdl_core.experiments.query import row_settings
from omdl_core.experiments.sweeps import Row, Sweep, run_rows

MOST_ROWS = 2000
MOST_SAMPLES = 100_000
# One sweep at a time takes the server's spare cores. Other tabs' sweeps wait their turn.
_TURN = threading.Lock()


class Exploration:
    def __init__(
        self,
        settings: Settings,
        vary: Mapping[str, Sequence[Any]],
        trials: int,
        samples: int,
        file: OpenFile | None,
    ) -> None:
        self._source = settings.source
        if file is not None and file.path is not None:
            settings = settings.replace(source=str(file.path), variable=file.variable)
        self.plan = Sweep(settings, vary, trials, samples, cube=file.cube if file else None)
        if len(self.plan) > MOST_ROWS or samples > MOST_SAMPLES:
            raise ValueError(
                f"the page sweeps up to {MOST_ROWS:,} runs of {MOST_SAMPLES:,} samples: "
                "use omdl sweep for more"
            )
        self.rows: list[Row] = []
        self._places: dict[str, tuple[tuple[int, ...], Settings]] = {}
        self.failure, self.finished = "", False
        self._cancel = threading.Event()
        self._first_row_at: float | None = None
        self._waiting = True
        threading.Thread(target=self._run, name="omdl-sweep", daemon=True).start()

    def cancel(self) -> None:
        self._cancel.set()

    @property
    def status(self) -> str:
        done, total = len(self.rows), len(self.plan)
        text = f"{done} of {total} runs"
        if self.failure:
            return f"{text}, then it stopped: {self.failure}"
        if self.finished:
            return f"{text}, {'done' if done == total else 'cancelled'}"
        if self._waiting:
            return "Waiting for another sweep on this server to end"
        if self._first_row_at is None or done < 3:
            return f"{text}, starting"
        left = (time.monotonic() - self._first_row_at) / (done - 1) * (total - done)
        return f"{text}, about {left:.0f} s left"

    def cells(self, score: str) -> list[Cell]:
        groups: dict[tuple[int, ...], list[tuple[Row, Settings]]] = {}
        for row in self.plan.in_order(list(self.rows)):
            place, settings = self._places[row["id"]]
            groups.setdefault(place, []).append((row, settings))
        return [summarise(place, group, score) for place, group in sorted(groups.items())]

    def _run(self) -> None:
        try:
            while not self._cancel.is_set():
                if _TURN.acquire(timeout=0.2):
                    try:
                        self._collect()
                    finally:
                        _TURN.release()
                    break
        except Exception as error:
            self.failure = explain(error)
        self.finished = True

    def _collect(self) -> None:
        self._waiting = False
        for row in run_rows(self.plan, cancel=self._cancel, background=True):
            self._first_row_at = self._first_row_at or time.monotonic()
            settings = row_settings(row).replace(source=self._source)
            asked = settings.replace(seed=settings.seed - row["trial"])
            place = tuple(values.index(getattr(asked, n)) for n, values in self.plan.vary.items())
            self._places[row["id"]] = place, settings
            self.rows.append(row)
