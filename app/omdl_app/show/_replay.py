"""A run as a recording, which plays without a kernel."""

import os
from html import escape

from omdl_app.show._figure import as_instance
from omdl_core import Run
from omdl_core.io.replacing import as_path

HEIGHT = 700


class ReplayFile:
    """What `replay` returns. A notebook shows it, and ``html`` is the whole file."""

    def __init__(self, html: str) -> None:
        self.html = html

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file, whose name must end in ``.html``."""
        from omdl_app.replay.file import check_replay_path, write_replay

        check_replay_path(file := as_path(path), force=True)
        write_replay(file, self.html)

    def __repr__(self) -> str:
        return f"<ReplayFile of {len(self.html) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe title="A recording of a run" style="width: 100%; height: {HEIGHT}px; '
            f'border: 0" srcdoc="{escape(self.html)}"></iframe>'
        )


def replay(run: Run, out: str | os.PathLike[str] | None = None) -> ReplayFile:
    """A recording of a run, with its changes, as one HTML file of at most 8 MB.

    It has the dashboard's pictures, atoms and curves, with Play and the time slider. It needs no
    kernel, server or network, and so survives in a saved or exported notebook. It holds pictures
    of the scene.

    Parameters
    ----------
    run
        It is learned again from its start, and is not changed.
    out
        A file to write it to, as the result's ``save`` does.
    """
    from omdl_app.files.loading import plain_timeline
    from omdl_app.replay.file import check_replay_path, replay_html
    from omdl_app.replay.recording import run_plan
    from omdl_app.state.place import Place
    from omdl_app.timeline.service import Service

    timeline, at = plain_timeline(as_instance(run, Run, "run")), run.n_samples
    if out is not None:
        check_replay_path(as_path(out), force=True)
    service = Service(1)
    try:
        recorded = ReplayFile(replay_html(run_plan(Place(timeline, at, at)), service))
    finally:
        service.close()
    if out is not None:
        recorded.save(out)
    return recorded
