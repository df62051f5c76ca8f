"""The program of a worker process: it answers the service's questions, a slice at a time."""

from __future__ import annotations

import gc
import os
import signal
import sys
from contextlib import nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from omdl_app.timeline.process import Pipes

if TYPE_CHECKING:
    from omdl_app.timeline.moments import Moments
    from omdl_app.timeline.questions import Answer, Question


def main(niceness: int, task: str) -> None:
    """``task`` is "answer"; "sketch", which answers by the plain twins; or "compile"."""
    # What a user's own part prints must not fall into the line.
    line = Pipes(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)
    # Ctrl-C reaches the whole terminal. The server ends, and its line closing ends us.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(niceness)
    with suppress(EOFError, BrokenPipeError):
        _compile(line) if task == "compile" else _serve(line, task == "sketch")
    os._exit(0)


def _compile(line: Pipes) -> None:
    from omdl_core.experiments.first_start import compile_kernels

    _report_compiling(line)
    compile_kernels()


def _serve(line: Pipes, provisional: bool) -> None:
    # Collecting among the imports' many lasting objects would only slow the start.
    gc.disable()
    from omdl_app.timeline.moments import Moments
    from omdl_app.timeline.questions import Answer, explain
    from omdl_core.compiled import plain_twins
    from omdl_core.parts import adopt

    gc.freeze()
    gc.enable()

    def fetch(key: str) -> Any:
        line.send("fetch", key)
        return line.receive()[0]

    _report_compiling(line)
    moments = Moments(fetch)
    while True:
        match line.receive():
            case "parts", parts:
                adopt(parts)
            case "question", question, keyframe, seconds, keeps:
                keep = partial(line.send, "keep") if keeps and not provisional else None
                try:
                    with plain_twins() if provisional else nullcontext():
                        answer, reached = _answer(moments, question, keyframe, seconds, keep)
                except (EOFError, BrokenPipeError):
                    raise
                except Exception as error:
                    answer, reached = Answer(failure=explain(error)), None
                answer = answer and answer._replace(provisional=provisional)
                line.send("done", answer, reached, moments.starts)


def _answer(moments: Moments, question: Question, *slice: Any) -> tuple[Answer | None, int]:
    from omdl_app.timeline.moments import heard
    from omdl_app.timeline.questions import Answer

    moment, arrived = moments.reach(question.timeline, question.at, *slice)
    if not arrived:
        return None, moment.run.n_samples
    with heard(moment.warnings) as said:
        value = question.compute(moment, *question.options)
    return Answer(value, warnings=tuple(said)), question.at


def _report_compiling(line: Pipes) -> None:
    from numba.core import event

    class Compilations(event.Listener):
        def on_start(self, _: object) -> None:
            line.send("compiled")

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Compilations())


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
