"""The sidebar's two panels of files. Each takes any file: a cube, samples, a run or a lesson."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from omdl_app.files import exports
from omdl_app.files.belongings import KEPT_SECONDS
from omdl_app.files.sources import OpenFile, scene_of
from omdl_app.files.uploads import MOST_CUBE_BYTES, Upload, open_for_learning
from omdl_app.lessons.own import read_lesson
from omdl_app.plots.printing import FORMATS as FIGURE_FORMATS
from omdl_app.plots.printing import printed
from omdl_app.state.jobs import stop_if
from omdl_app.state.session import Session
from omdl_app.timeline.questions import Question
from omdl_app.widgets.layout import button, column, row
from omdl_app.widgets.reading_form import ReadingForm
from omdl_app.widgets.text import Text
from omdl_app.widgets.transfer import Saver, Uploader
from omdl_core.io.errors import AmbiguousCubeError
from omdl_core.io.formats import saved_kind
from omdl_core.io.report import details, warnings_of

FORMATS = (
    "ENVI, GeoTIFF, MATLAB, NumPy, HDF5, NetCDF, ERDAS LAN, a picture, an image for each band, or "
    "a zip. Choose a header or other side files together with the data. "
    f"Above {MOST_CUBE_BYTES // 2**30} GiB, use: omdl serve FILE. Only this browser sees an "
    f"upload, which is deleted {KEPT_SECONDS / 60:.0f} minutes after its last tab closes."
)
# For each: how a worker makes it, about how long that takes, and what it is.
DOWNLOADS: dict[str, tuple[Callable[..., bytes] | None, float, str]] = {
    "run.npz": (exports.run_file, 0, "The whole run, to load and carry on later."),
    "model.npz": (exports.model_file, 0, "The learner alone, for the omdl command."),
    "curves.csv": (exports.curves_file, 0, "Every score, as CSV."),
    "reconstruction.zip": (exports.reconstruction_file, 5, "The cube from its codes, as ENVI."),
    "script.py": (None, 0, "Python that repeats this run."),
}


class Files:
    """``view`` gives the open view's layout, for a figure to be made of."""

    def __init__(self, session: Session, view: Callable[[], Any]) -> None:
        self._session, self._view, self._saver = session, view, Saver(margin=0)
        self._shown: OpenFile | None = None
        self._refused: Upload | None = None
        self.opened, self.loaded = Text(), Text()
        self._about, self._warnings = Text(look="help", margin=(2, 8)), Text(look="warning")
        self._formats, self._retrying = Text(FORMATS, "help"), Text(look="heading")
        # A refused file has a form of its own, so that the open one can still be corrected.
        self.form, self.retry_form = ReadingForm(self.correct), ReadingForm(self.retry)
        self._corrections = column(
            button("Correct how it is read", self._unfold, variant="text"), self.form.layout
        )
        self.opening = column(
            self._uploader("Cube files", "Choose files, or drop them here", self.opened),
            self._formats,
            self.opened,
            self._retrying,
            self.retry_form.layout,
            self._warnings,
            self._about,
            self._corrections,
        )
        offers: list[Any] = []
        for name, (_, _, what) in DOWNLOADS.items():
            label, download = f"Download {name.split('.')[0]}", partial(self.download, name)
            offers += [button(label, download, margin=(6, 8, 1, 8)), Text(what, "help")]
        figures = (button(f"Figure {e.upper()}", partial(self._figure, e)) for e in FIGURE_FORMATS)
        self.saving = column(
            *offers,
            row(*figures, margin=(6, 5, 1, 5)),
            Text("The open view's plots and pictures, at a journal's width.", "help"),
            self._saver,
            self._uploader("Run or model file", "Load a saved run, model or lesson", self.loaded),
            self.loaded,
        )
        session.param.watch(lambda _: self._describe(), "settings")
        session.on_close.append(lambda: self._offer_retry(None))
        self._describe()

    def receive(self, upload: Upload, status: Text) -> None:
        """Take files that have just arrived, and leave every choice to the reader."""
        self._offer_retry(None)
        path = upload.paths[0]
        if len(upload.paths) == 1 and (path.suffix.lower() == ".toml" or saved_kind(path)):
            self._load(upload, status)
        else:
            self._open(upload, upload.open, status)

    def correct(self) -> None:
        """Open the present file again, as its form says."""
        if (file := self._shown) is not None and (path := file.path) is not None:
            read = self.form.read
            self._open(None, lambda: open_for_learning(path, read(), file.members), self.opened)

    def retry(self) -> None:
        if (upload := self._refused) is not None:
            self._open(upload, lambda: upload.open(self.retry_form.read()), self.opened)

    def download(self, name: str) -> None:
        session, (compute, seconds, _) = self._session, DOWNLOADS[name]
        timeline, at = session.timeline, session.at

        def make() -> bytes:
            if compute is None:
                return exports.script_file(timeline.start, timeline.changes, at)
            question = Question(timeline, at, compute, seconds=seconds)
            return session.service.wait([question], partial(stop_if, session.closed))[0]

        session.jobs.start(f"Preparing {name}", make, partial(self._saver.offer, name))

    def _figure(self, format: str) -> None:
        name, make = f"figure.{format}", partial(printed, self._view(), format, "page")
        self._session.jobs.start(f"Preparing {name}", make, partial(self._saver.offer, name))

    def _uploader(self, label: str, invitation: str, status: Text) -> Uploader:
        receive, report = partial(self.receive, status=status), partial(_show, status)
        words = {"label": label, "invitation": invitation}
        uploader = Uploader(MOST_CUBE_BYTES, receive, report, multiple=True, **words)
        self._session.on_close.append(uploader.abandon)
        return uploader

    def _open(self, upload: Upload | None, read: Callable[[], OpenFile], status: Text) -> None:
        def opened(file: OpenFile) -> None:
            self._session.open_file(file)
            if upload is not None:
                self._refused = None
                self._session.belongings.add_upload(file, upload.discard)
            self._offer_retry(None)
            _show(status, _is_open(file))

        def refused(error: ValueError) -> None:
            folder = self._shown.path.parent if self._shown and self._shown.path else None
            cause = upload.without_folder(error) if upload else _without(folder, error)
            _show(status, f"Not opened: {cause}", failed=True)
            if upload is not None:
                self._offer_retry(upload)
                if status is not self.opened:
                    _show(self.opened, status.text, failed=True)
            if isinstance(error, AmbiguousCubeError):
                (self.retry_form if upload else self.form).offer(error.variables)

        _show(status, "Opening…")
        self._attempt("Opening the file", read, opened, refused)

    def _load(self, upload: Upload, status: Text) -> None:
        session, path = self._session, upload.paths[0]

        def read() -> Any:
            from omdl_app.files import loading  # It brings the learner, which is slow to import.

            try:
                if (kind := saved_kind(path)) is None:
                    file = session.sources.in_use
                    return read_lesson(path, scene_of(file), file.own_settings if file else {})
                if kind == "run":
                    return loading.load_run_file(path, session.sources.files.values())
                return loading.load_model_file(path, session.sources, session.settings)
            finally:
                upload.discard()

        def carry_on(loaded: Any) -> None:
            if not isinstance(loaded, tuple):
                session.belongings.lessons[loaded.name] = loaded
                session.begin(loaded)
            else:
                timeline, at, keyframe = loaded
                if keyframe is not None:
                    session.service.remember(timeline, at, keyframe)
                session.carry_on(timeline, at)
            _show(status, f"{path.name} is loaded, on {session.settings.source}.")

        def refused(error: ValueError) -> None:
            _show(status, f"Not loaded: {upload.without_folder(error)}", failed=True)

        _show(status, "Loading…")
        self._attempt("Loading the file", read, carry_on, refused)

    def _attempt(
        self,
        title: str,
        read: Callable[[], Any],
        then: Callable[[Any], None],
        refused: Callable[[ValueError], None],
    ) -> None:
        def work() -> Any:
            try:
                return read()
            except ValueError as error:
                return error

        def finish(result: Any) -> None:
            try:
                refused(result) if isinstance(result, ValueError) else then(result)
            except ValueError as error:
                refused(error)

        self._session.jobs.start(title, work, finish)

    def _offer_retry(self, upload: Upload | None) -> None:
        if upload is not self._refused:
            if self._refused is not None:
                self._refused.discard()
            self.retry_form.fill({})
        self._refused, self.retry_form.layout.visible = upload, upload is not None
        self._retrying.text = f"Read {upload.paths[0].name} another way" if upload else ""

    def _describe(self) -> None:
        file = self._session.sources.in_use
        self._corrections.visible = file is not None and file.path is not None
        if file is self._shown:
            return
        self._shown, self.form.layout.visible = file, False
        self._formats.text, self.loaded.text = FORMATS if file is None else "", ""
        self.form.fill({} if file is None else file.reading)
        _show(self.opened, "" if file is None else _is_open(file))
        cube = None if file is None else file.cube
        decided: Mapping[str, str] = {} if cube is None else details(cube)
        self._warnings.text = "" if cube is None else "\n".join(warnings_of(cube))
        lines = (f"{topic}: {text}" for topic, text in decided.items() if topic != "Size")
        self._about.text = "\n".join(lines)

    def _unfold(self) -> None:
        self.form.layout.visible = not self.form.layout.visible


def _is_open(file: OpenFile) -> str:
    if file.cube is None:
        return f"{file.source} is open: {repr(file.input).strip('<>')}."
    return "{} is open: {:,} × {:,} pixels, {:,} bands.".format(file.source, *file.cube.shape)


def _without(folder: Path | None, error: ValueError) -> str:
    return str(error).replace(f"{folder}/", "") if folder else str(error)


def _show(line: Text, text: str, failed: bool = False) -> None:
    line.param.update(text=text, look="alert" if failed else "story")
