"""The one service that answers all tabs.

Each tab states what it wants now, and is woken when something has come. What nobody wants any more
is never started. Long work goes in slices, so that tabs take turns.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from omdl_app.timeline.caches import Answers, Keyframes
from omdl_app.timeline.cost import sample_seconds, step_seconds
from omdl_app.timeline.process import Process
from omdl_app.timeline.questions import Answer, Headway, Question
from omdl_app.timeline.timeline import Timeline, has_own_parts, sizes_of
from omdl_core.experiments.first_start import kernels_are_ready
from omdl_core.parts import registered

# A piece of work that takes longer than this gets a process of its own.
SLOW_SECONDS = 0.6
MOST_SLOW_PROCESSES = 4
# A timeline stays with the worker that holds its run, unless that is busy for this long.
LOYAL_SECONDS = 0.15
# Slow work goes on for this long after its last tab has lost interest, as during a reload.
UNWANTED_SECONDS = 1.5
CRASHED = "its worker process died twice, perhaps for lack of memory"


@dataclass(frozen=True)
class Lane:
    """A kind of work, with workers of its own. They end after ``patience`` seconds with none."""

    name: str
    niceness: int
    slice_seconds: float
    patience: float


LIVE = Lane("live", 0, 0.08, math.inf)
SPARE = Lane("spare", 19, 0.2, 600)
SLOW = Lane("slow", 10, 0.5, 20)


@dataclass(eq=False)
class _Job:
    question: Question
    lane: Lane
    spare: bool
    urgent: bool
    askers: set[Asker] = field(default_factory=set)
    asked_at: float = field(default_factory=time.monotonic)
    queued_at: float = field(default_factory=time.monotonic)
    reached: int | None = None
    compiled: int = 0
    crashes: int = 0

    @property
    def run(self) -> tuple[str, bool]:
        """Jobs that share this would only repeat each other's learning, and so wait in line."""
        question = self.question
        return question.timeline.key(question.at), question.seconds > SLOW_SECONDS


@dataclass(eq=False)
class _Worker:
    lane: Lane
    process: Process | None = None
    job: _Job | None = None
    held: tuple[str, ...] = ()
    parts: object = None


class Asker:
    """One tab's, or one program's, standing order. ``wake`` is called on another thread."""

    def __init__(self, service: Service, wake: Callable[[], object], spare: bool) -> None:
        self._service, self.wake, self.spare = service, wake, spare
        self.wanted: set[Hashable] = set()

    def want(self, questions: Sequence[Question], urgent: Sequence[Question] = ()) -> None:
        """These, in this order, and no others. ``urgent`` ones go ahead of other tabs' frames."""
        self._service.order(self, questions, urgent)


class Service:
    """``jobs`` is how many processes may compute frames."""

    def __init__(self, jobs: int | None = None) -> None:
        self.jobs = jobs or max(1, min((os.cpu_count() or 2) - 1, 4))
        self.keyframes, self.answers = Keyframes(), Answers()
        self._lock = threading.Condition()
        self._pending: dict[Hashable, _Job] = {}
        self._askers: set[Asker] = set()
        self._workers: list[_Worker] = []
        self._closed = False
        self._compiler: Process | None = None
        self._kernels_checked = False
        # On a first start, how many routines have been compiled so far. Otherwise None.
        self.compiled: int | None = None

    def asker(self, wake: Callable[[], object], spare: bool = False) -> Asker:
        """A ``spare`` one is served in the time that frames leave over."""
        return Asker(self, wake, spare)

    def answer(self, question: Question) -> Answer | None:
        with self._lock:
            return self.answers.get(question.key)

    def progress(self, question: Question) -> Headway:
        if (job := self._pending.get(question.key)) is None:
            return Headway()
        return Headway(time.monotonic() - job.asked_at, job.reached, job.compiled)

    def wait(self, questions: Iterable[Question], check: Callable[[], object] = tuple) -> list[Any]:
        """Each one's value, or else a ValueError. ``check`` is called often, and may raise."""
        listed, arrived = list(questions), threading.Event()
        asker = self.asker(arrived.set)
        try:
            while True:
                asker.want(listed)
                answers = [self.answer(each) for each in listed]
                if all(each and not each.provisional for each in answers):
                    break
                check()
                arrived.wait(0.2)
                arrived.clear()
        finally:
            asker.want([])
        if failures := [each.failure for each in answers if each and each.failure]:
            raise ValueError(failures[0])
        return [each and each.value for each in answers]

    def distance(self, timeline: Timeline, at: int) -> int:
        """How many samples must be learned to get there."""
        with self._lock:
            spot = self.keyframes.nearest(timeline, at)
        return at - (spot.at if spot else timeline.start.first)

    def remember(self, timeline: Timeline, at: int, packed: bytes) -> None:
        """A keyframe that is known already, as from a saved run."""
        with self._lock:
            self.keyframes.keep(timeline.key(at), at, packed)

    def warm_up(self, questions: Sequence[Question] = ()) -> None:
        """Start a worker now, on what the first tab is likely to ask."""
        with self._lock:
            self._hire(LIVE)
        self.asker(tuple).want(questions)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in filter(
                None, [self._compiler, *(each.process for each in self._workers)]
            ):
                process.kill()
            self._lock.notify_all()

    def order(
        self, asker: Asker, questions: Sequence[Question], urgent: Sequence[Question]
    ) -> None:
        wanted: set[Hashable] = {each.key for each in (*urgent, *questions)}
        if wanted == asker.wanted:
            return
        with self._lock:
            for key in asker.wanted - wanted:
                self._withdraw(asker, key)
            asker.wanted = wanted
            (self._askers.add if wanted else self._askers.discard)(asker)
            for index, question in enumerate((*urgent, *questions)):
                if question.key not in self.answers:
                    self._enter(asker, question, index < len(urgent))

    def _enter(self, asker: Asker, question: Question, urgent: bool) -> None:
        job = self._pending.get(question.key)
        if job is None or (job.spare and not asker.spare):
            lane = SLOW if _is_slow(question) else SPARE if asker.spare else LIVE
            askers = job.askers if job else set()
            job = self._pending[question.key] = _Job(question, lane, asker.spare, urgent, askers)
            self._staff(lane)
        job.askers.add(asker)

    def _withdraw(self, asker: Asker, key: Hashable) -> None:
        # A failure may have passed, as when memory was short, so the next to ask tries again.
        if (answer := self.answers.get(key)) and answer.failure:
            self.answers.forget(key)
            for other in self._askers - {asker}:
                other.wanted = other.wanted - {key}
        if (job := self._pending.get(key)) is None:
            return
        job.askers.discard(asker)
        if not job.askers:
            del self._pending[key]
            if job.lane is not LIVE and any(each.job is job for each in self._workers):
                timer = threading.Timer(UNWANTED_SECONDS, self._abandon, [job])
                timer.daemon = True
                timer.start()

    def _abandon(self, job: _Job) -> None:
        with self._lock:
            for worker in self._workers:
                unwanted = worker.job is job and job.question.key not in self._pending
                # A worker that is compiling would only have to start again.
                if unwanted and worker.process and job.lane is SLOW and not job.compiled:
                    worker.process.kill()

    def _staff(self, lane: Lane) -> None:
        """Hire where there are more runs to serve than workers, up to the lane's limit."""
        most = {LIVE: self.jobs, SPARE: max(1, self.jobs // 2), SLOW: MOST_SLOW_PROCESSES}[lane]
        hired = sum(each.lane is lane for each in self._workers)
        if hired < most:
            jobs = [job for job in self._pending.values() if job.lane is lane]
            # Spare work never takes a second slow process from a frame that may need it.
            runs = {(job.spare and lane is SLOW) or job.run for job in jobs}
            if hired < len(runs):
                self._hire(lane)
        self._lock.notify_all()

    def _hire(self, lane: Lane) -> None:
        if not self._kernels_checked and not kernels_are_ready():
            self.compiled, self._compiler = 0, Process(SLOW.niceness, "compile")
            threading.Thread(target=self._compile, args=[self._compiler], daemon=True).start()
        self._kernels_checked = True
        self._workers.append(worker := _Worker(lane))
        if self.compiled is None or lane is LIVE:
            worker.process = self._start_process(lane)
        threading.Thread(target=self._serve, args=[worker], name="omdl-worker", daemon=True).start()

    def _start_process(self, lane: Lane) -> Process:
        return Process(lane.niceness, "answer" if self.compiled is None else "sketch")

    def _compile(self, compiler: Process) -> None:
        """Wait for the kernels. Then all that was sketched without them is asked for again."""
        with suppress(EOFError, OSError):
            while compiler.receive():
                self.compiled = (self.compiled or 0) + 1
        compiler.close()
        with self._lock:
            self.compiled = self._compiler = None
            self.answers.clear()
            self._pending.clear()
            askers, self._askers = self._askers, set()
            for asker in askers:
                asker.wanted = set()
            for worker in self._workers:
                if worker.process is not None:
                    worker.process.kill()
            self._lock.notify_all()
        for asker in askers:
            asker.wake()

    def _serve(self, worker: _Worker) -> None:
        while job := self._next_job(worker):
            try:
                answer = self._carry_out(worker, job)
            except (EOFError, OSError):
                job.crashes += worker.process is not None and worker.process.task == "answer"
                self._dismiss(worker)
                answer = Answer(failure=CRASHED) if job.crashes > 1 else None
            self._finish(worker, job, answer)
        self._dismiss(worker)

    def _next_job(self, worker: _Worker) -> _Job | None:
        idle_until = time.monotonic() + worker.lane.patience
        with self._lock:
            while not self._closed and time.monotonic() < idle_until:
                waiting = [job for job in self._pending.values() if job.lane is worker.lane]
                if ours := [job for job in waiting if self._may_take(worker, job)]:
                    worker.job = min(ours, key=lambda j: (j.spare, not j.urgent, j.queued_at))
                    return worker.job
                self._lock.wait(LOYAL_SECONDS / 2 if waiting else min(worker.lane.patience, 60))
            self._workers.remove(worker)
            self._lock.notify_all()
        return None

    def _may_take(self, worker: _Worker, job: _Job) -> bool:
        if self.compiled is not None and job.lane is not LIVE:
            return False
        others = [each for each in self._workers if each.lane is job.lane and each is not worker]
        busy = [each.job for each in others if each.job is not None]
        if any(
            each.run == job.run or (each.spare and job.spare and job.lane is SLOW) for each in busy
        ):
            return False
        origin = job.question.timeline.keys[0]
        homes = [each for each in others if origin in each.held]
        if origin in worker.held or not homes:
            return True
        return all(each.job for each in homes) and time.monotonic() > job.queued_at + LOYAL_SECONDS

    def _carry_out(self, worker: _Worker, job: _Job) -> Answer | None:
        """One slice of the job. None if it needs more."""
        with self._lock:
            worker.process = worker.process or self._start_process(worker.lane)
        process, question = worker.process, job.question
        if (parts := registered()) != worker.parts:
            worker.parts = parts
            process.send("parts", parts)
        with self._lock:
            spot = self.keyframes.nearest(question.timeline, question.at)
            keyframe = spot and self.keyframes.get(spot)
        process.send("question", question, spot, job.lane.slice_seconds, not job.spare)
        start = question.timeline.start
        attached = {each.key: each.value for each in (start.scene, start.saved) if each}
        while True:
            match process.receive():
                case "fetch", key:
                    process.send(attached.get(key, keyframe))
                case "keep", key, at, packed:
                    with self._lock:
                        self.keyframes.keep(key, at, packed)
                case ("compiled",):
                    job.compiled += 1
                case "done", answer, reached, held:
                    job.reached, worker.held = reached, held
                    return answer

    def _finish(self, worker: _Worker, job: _Job, answer: Answer | None) -> None:
        key = job.question.key
        with self._lock:
            worker.job, job.urgent, job.queued_at = None, False, time.monotonic()
            self._lock.notify_all()
            asked = self._pending.get(key)
            if answer is None or (answer.failure and asked is None):
                return
            if answer.provisional and self.compiled is None:
                return
            self._pending.pop(key, None)
            size = worker.process.last_size if worker.process else 0
            self.answers.keep(key, answer, size + 1000, _WantedBy(self._askers))
        for asker in list(asked.askers) if asked else ():
            asker.wake()

    @staticmethod
    def _dismiss(worker: _Worker) -> None:
        if worker.process is not None:
            worker.process.close()
        worker.process, worker.held, worker.parts = None, (), None


@dataclass
class _WantedBy:
    askers: set[Asker]

    def __contains__(self, key: object) -> bool:
        return any(key in asker.wanted for asker in self.askers)


def _is_slow(question: Question) -> bool:
    """Whether any step on the way might hold up other tabs. A user's own part might do anything."""
    timeline = question.timeline
    stages = timeline.stages[: timeline.count(question.at) + 1]
    return question.seconds > SLOW_SECONDS or any(
        _is_slow_stage(settings, timeline.start.scene) for settings in set(stages)
    )


def _is_slow_stage(settings: Any, scene: Any) -> bool:
    sizes = sizes_of(settings, scene)
    longest = max(step_seconds(settings, sizes), sample_seconds(settings, sizes))
    return longest > SLOW_SECONDS or has_own_parts(settings)


@cache
def shared_service() -> Service:
    """This process's own. It starts no worker before it is first asked."""
    return Service()
