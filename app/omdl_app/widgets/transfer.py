"""Files to and from the browser."""

from collections.abc import Callable
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

from omdl_app.files.uploads import Upload


class Uploader(JSComponent):
    """A file chooser that streams to disk, a piece at a time, each on the server's request.

    Panel's own choosers send everything first, hold it in memory, and check no size on the server.
    """

    label = param.String("", doc="The chooser's accessible name.")
    invitation = param.String("", doc="The words on it.")
    multiple = param.Boolean(False, doc="Whether several files may be chosen together.")

    _stylesheets: ClassVar[list[str]] = [
        """
        .zone {
          position: relative; padding: 12px 8px; border: 1.5px dashed #1f86d0; border-radius: 6px;
          font: 700 13px Roboto, system-ui, sans-serif; text-align: center; background: #1f86d012;
        }
        .zone:hover, .zone:has(:focus-visible) { border-style: solid; background: #1f86d030; }
        /* The input lies unseen over the whole zone, and takes its clicks and dropped files. */
        input { position: absolute; inset: 0; width: 100%; opacity: 0; cursor: pointer; }
        """
    ]
    _esm = """
    const PIECE = 4 * 2 ** 20
    export function render({model}) {
      const input = document.createElement("input")
      Object.assign(input, {type: "file", multiple: model.multiple, ariaLabel: model.label})
      let pieces = [], round = 0
      input.onchange = () => {
        const files = [...input.files]
        if (!files.length) return
        pieces = files.flatMap((file, index) => Array.from(
          {length: Math.ceil(file.size / PIECE)},
          (_, n) => [index, file.slice(n * PIECE, (n + 1) * PIECE)]))
        model.send_msg({round: ++round, files: files.map((file) => [file.name, file.size])})
      }
      model.on("msg:custom", async (reply) => {
        if (reply.round !== round) return
        if (!reply.more) { input.value = ""; return }
        const [index, blob] = pieces.shift(), piece = await blob.arrayBuffer()
        if (reply.round === round) model.send_msg({round, index, piece})
      })
      const zone = Object.assign(document.createElement("div"), {className: "zone"})
      zone.append(model.invitation, input)
      return zone
    }
    """

    def __init__(
        self,
        most_bytes: int,
        on_arrival: Callable[[Upload], None],
        report: Callable[[str, bool], None],
        **params: Any,
    ) -> None:
        """``report`` is given a line of progress, and whether it is a failure."""
        super().__init__(margin=(4, 8), sizing_mode="stretch_width", **params)
        self._most_bytes, self._on_arrival, self._report = most_bytes, on_arrival, report
        self._upload: Upload | None = None

    def abandon(self) -> None:
        if self._upload is not None:
            self._upload.discard()
        self._upload = None

    def _handle_msg(self, data: Any) -> None:
        message = data if isinstance(data, dict) else {}
        try:
            if "files" in message:
                self.abandon()
                self._upload = Upload(message["files"], self._most_bytes)
            elif self._upload is not None:
                self._upload.add(message.get("index"), message.get("piece"))
        except ValueError as error:
            self.abandon()
            self._report(f"Not uploaded: {error}.", True)
        upload = self._upload
        self._send_msg({"round": message.get("round"), "more": bool(upload and upload.missing)})
        if upload is not None and upload.missing:
            self._report(f"Uploading: {1 - upload.missing / upload.total:.0%}", False)
        elif upload is not None:
            self._upload = None
            self._on_arrival(upload)


class Saver(JSComponent):
    """Hands bytes to the browser as a download, once they are ready."""

    _esm = """
    export function render({model}) {
      model.on("msg:custom", ({name, content}) => {
        const link = document.createElement("a")
        Object.assign(link, {download: name, href: URL.createObjectURL(new Blob([content]))})
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """

    def offer(self, name: str, content: bytes) -> None:
        self._send_msg({"name": name, "content": content})
