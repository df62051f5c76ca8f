"""Damage a scene or take it as it is, restore it, and judge the result."""

import threading
from functools import partial
from typing import Any

import panel_material_ui as pmui

from omdl_app.plots.ranking import Bar, Ranking
from omdl_app.state.jobs import Task
from omdl_app.state.session import Session
from omdl_app.views.restore_jobs import (
    Outcome,
    Request,
    restore_command,
    start_download,
    start_preview,
    start_restoring,
    window_size,
)
from omdl_app.views.restore_pictures import COLOURS, Comparison
from omdl_app.views.view import View
from omdl_app.widgets.layout import button, card, column, row, select, slider, switch
from omdl_app.widgets.text import Text
from omdl_app.widgets.transfer import Saver
from omdl_core import Cube, Settings

NOISES = {"None": 0.0, **{f"{share:.0%} of the peak": share for share in (0.02, 0.05, 0.1, 0.2)}}
OPENING_NOISE = 0.05
HOW = (
    "A scene is a mixture of a few spectra. Restoration finds them, learns atoms for their images "
    "from the damaged scene alone, and keeps what the atoms describe well. Noise is what they "
    "cannot describe. It learns afresh, so the run and its sliders play no part here."
)
SCORES_HELP = (
    "PSNR compares the peak, the scene's largest value, with the error: 6 dB more halves the "
    "error. It is a mean over the bands. PCA keeps only the few strongest spectra; their "
    "number is its rank."
)
NO_TRUTH = (
    "The truth is not known, so there is no score: judge by what was taken out, and by the checks "
    "below. The band most in doubt is shown first."
)


class RestoreView(View):
    opens_at_once = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._cube: Cube | None = None
        self._request: Request | None = None
        self._task: Task[Outcome] | None = None
        self._restoring = False
        self._saving: Task[tuple[str, bytes]] | None = None
        self._outcome: Outcome | None = None
        self._preview_turn = threading.Lock()

        self._noise = select("Add noise", NOISES, value=OPENING_NOISE, width=160)
        self._kinds = {name: switch(f"Add {name}") for name in ("gaps", "stripes", "spikes")}
        self._outliers = switch("Also mend stripes and spikes")
        self._corner = [
            slider(pmui.IntSlider, f"Window's {edge}", start=0, end=1, value=0, width=160)
            for edge in ("top row", "left column")
        ]
        # Neither is ever disabled, so a message that the browser misses cannot lock the view.
        self._start = button("Restore the scene", self.start, variant="contained", height=34)
        self._cancel = button("Cancel", self.cancel, height=34)
        self._progress = pmui.LinearProgress(
            value=0, variant="determinate", sizing_mode="stretch_width", margin=(4, 8)
        )
        self._status, self._about = Text(), Text(look="help")
        self._comparison, self._scores = Comparison(), Ranking()
        self._scores_title = Text(look="heading")
        self._window_note, self._command = Text(), Text(look="story")
        self._saver = Saver(margin=0)
        self._downloads = row(
            button("Download GeoTIFF", partial(self._download, "restored.tif")),
            button("Download ENVI", partial(self._download, "restored.hdr")),
            margin=(4, 5),
            visible=False,
        )

        self._window = row(*self._corner, card("", self._window_note, basis=260), align="center")
        scores = card(self._scores_title, self._scores, self._about, self._downloads, basis=300)
        details = (
            row(scores, self._comparison.residual, margin=(0, 0, 8, 0)),
            self._comparison.spectra,
        )
        self._body = column(
            row(self._noise, *self._kinds.values(), self._outliers, align="center"),
            self._window,
            row(
                self._start,
                self._cancel,
                card("", self._status, self._progress, basis=260),
                align="center",
                margin=(2, 5),
            ),
            row(
                card("", self._comparison.swipe, basis=350, grow=2),
                card("", *details, basis=560, grow=3),
            ),
            self._comparison.doubts,
            self._command,
            self._saver,
        )
        self._no_scene = column(
            Text("A synthetic stream has no scene. Open your own under Source, or:", margin=8),
            button("Restore Indian Pines", lambda: session.load(Settings())),
        )
        self.layout = column(self._no_scene, self._body)
        session.param.watch(lambda _: self._follow_source(), "settings")
        session.on_close.append(self._forget)
        self._follow_source()
        self._follow_controls()

    def start(self) -> None:
        """Restore what the controls describe. `tick` shows the result."""
        self._follow_controls()
        if self._request is not None and not self._restoring:
            self._replace_task(start_restoring(self._request), restoring=True)

    def cancel(self) -> None:
        if self._saving is not None:
            self._stop_saving()
            self._say("Cancelled.")
        if self._request is not None and self._restoring:
            shown = self._outcome is not None
            self._replace_task(None if shown else start_preview(self._request, self._preview_turn))
            self._say("Cancelled.")

    def tick(self) -> None:
        self._follow_controls()
        if self._saving is not None:
            self._follow_saving(self._saving)
        if (task := self._task) is None:
            return
        if not task.finished:
            if self._restoring:
                self._show_progress(task)
            return
        self._replace_task(None)
        if task.failure:
            self._say(f"Not restored: {task.failure}.", "alert")
        elif task.result is not None:
            self._comparison.show(task.result)
            self._judge(task.result)

    def _show_progress(self, task: Task[Any], title: str = "") -> None:
        waiting = "Waiting for another restoration on this server to end"
        self._say(waiting if task.waiting else f"{title}{task.stage or 'Starting'}…")
        self._progress.value = round(100 * task.share)

    def _follow_saving(self, task: Task[tuple[str, bytes]]) -> None:
        if not task.finished:
            self._show_progress(task, "The whole scene, to download. ")
            return
        self._stop_saving()
        if task.result is None:
            self._say(f"Not downloaded: {task.failure}.", "alert")
        else:
            self._saver.offer(*task.result)
            self._say(f"Downloaded the whole scene, as {task.result[0]}.")

    def _stop_saving(self) -> None:
        if self._saving is not None:
            self._saving.cancel()
        self._saving, self._progress.value = None, 0

    def _follow_source(self) -> None:
        file = self.session.sources.file(self.session.settings)
        cube = self.session.sources.cube(self.session.settings)
        self._body.visible, self._no_scene.visible = cube is not None, cube is None
        if cube is self._cube:
            return
        self._forget()
        self._cube = cube
        if cube is None:
            return
        # A user's own cube has damage enough.
        self._noise.value = OPENING_NOISE if file is None else 0.0
        for widget in self._kinds.values():
            widget.value = False
        size = window_size(cube)
        for widget, length, whole in zip(self._corner, size, cube.shape, strict=False):
            room = whole - length
            widget.param.update(end=max(room, 1), value=room // 2, disabled=not room)
        self._window.visible = size != cube.shape[:2]
        self._window_note.text = (
            "This scene is large, so the page restores a window of {} × {} of its {:,} × {:,} "
            "pixels. A download is of the whole scene, with no added damage.".format(
                *size, *cube.shape
            )
        )

    def _follow_controls(self) -> None:
        if (cube := self._cube) is None:
            return
        kinds = {name: widget.value for name, widget in self._kinds.items()}
        if self._outliers.disabled != (added := kinds["stripes"] or kinds["spikes"]):
            self._outliers.param.update(value=added, disabled=added)
        top, left = (0 if widget.disabled else widget.value for widget in self._corner)
        request = Request(
            cube, (top, left), self._noise.value, outliers=self._outliers.value, **kinds
        )
        if request != self._request:
            self._request = request
            self._comparison.aim(request)
            self._judge(None)
            self._replace_task(start_preview(request, self._preview_turn))
            self._say("Damage the scene if you like, then restore it.")
            self._command.text = self._whole_scene_advice(request)

    def _whole_scene_advice(self, request: Request) -> str:
        if (file := self.session.sources.file(self.session.settings)) is None:
            return ""
        if file.path is None:
            return f"To restore all of it in Python: restore(cube, outliers={request.outliers})"
        return f"To restore the whole file: {restore_command(file, request.outliers)}"

    def _replace_task(self, task: Task[Outcome] | None, restoring: bool = False) -> None:
        if self._task is not None:
            self._task.cancel()
        self._task, self._restoring = task, restoring
        self._progress.value = 0

    def _judge(self, outcome: Outcome | None) -> None:
        self._outcome, self.session.restored = outcome, (outcome and outcome.psnr) or None
        self._scores.draw([] if outcome is None else _bars(outcome))
        self._downloads.visible = done = outcome is not None and outcome.restored is not None
        self._scores_title.text = "How good is it?" if done else "How it works"
        if outcome is None or not done:
            self._about.text = HOW
            return
        self._about.text = SCORES_HELP if outcome.psnr else NO_TRUTH
        self._progress.value = 100
        self._say("Restored. Drag the divider across the picture.")

    def _say(self, text: str, look: str = "") -> None:
        self._status.param.update(text=text, look=look)

    def _download(self, name: str) -> None:
        if self._outcome is not None:
            self._stop_saving()
            self._saving = start_download(self._outcome, name)

    def _forget(self) -> None:
        self._replace_task(None)
        self._stop_saving()
        self._cube = self._request = self._outcome = None
        self._comparison.aim(None)
        self.session.restored = None


def _bars(outcome: Outcome) -> list[Bar]:
    # With every spectrum kept, PCA changes nothing, and its score is that of filling the gaps.
    whole = outcome.pca_rank >= len(outcome.noise)
    pca = ("Gap filler", "PCA is best with every spectrum kept")
    words = {
        "restored": ("Restored", "with learned atoms"),
        "PCA": pca if whole else ("PCA", f"at its best rank, {outcome.pca_rank}"),
        "damaged": ("Damaged", "a gap counts as 0" * outcome.request.gaps),
    }
    return [
        Bar(words[name][0], score, f"PSNR {score:.1f} dB", COLOURS[name], words[name][1])
        for name, score in sorted(outcome.psnr.items(), key=lambda each: -each[1])
    ]
