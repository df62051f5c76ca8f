"""A lasting worker process, and the line to it.

The pools of `concurrent.futures` and joblib cannot serve: a worker here asks back for what it
lacks, reports as it goes, and must be killed alone.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from omdl_core.threads import ONE_THREAD

_LENGTH_BYTES = 8
# Linux alone heeds it. Past its limit for one user it refuses, so stay far below.
_PIPE_BYTES = 2**19


class Pipes:
    """Pickled messages over a pair of pipes. A closed one raises EOFError or OSError."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self.last_size = 0

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._outgoing.write(len(data).to_bytes(_LENGTH_BYTES, "big"))
        self._outgoing.write(data)
        self._outgoing.flush()

    def receive(self) -> tuple[Any, ...]:
        self.last_size = int.from_bytes(self._incoming.read(_LENGTH_BYTES), "big")
        if not self.last_size or len(data := self._incoming.read(self.last_size)) < self.last_size:
            raise EOFError
        return pickle.loads(data)


class Process(Pipes):
    """It ends by itself when this program does, since its line then closes."""

    def __init__(self, niceness: int, task: str = "answer") -> None:
        # `panel serve app` puts the package on the path only while it runs the page's script.
        path = [*filter(None, sys.path), str(Path(__file__).parents[2])]
        self._child = child = subprocess.Popen(
            [sys.executable, "-P", "-m", "omdl_app.timeline.worker", str(niceness), task],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # A keyframe is some megabytes, and each refill of a pipe waits for the page's thread.
            pipesize=_PIPE_BYTES,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(path)},
        )
        assert child.stdout is not None
        assert child.stdin is not None
        super().__init__(child.stdout, child.stdin)
        self.pid, self.task = child.pid, task

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError):
            self._child.communicate()
