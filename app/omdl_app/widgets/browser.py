"""The unseen parts that deal with the browser: its connection, its keys and its address bar."""

from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl

import param
from panel.custom import JSComponent

from omdl_app.widgets.internals import FORGET_NEW_MODELS

COOKIE = "omdl_browser"


class Connection(JSComponent):
    """Names the browser in a cookie, and reloads the page once a lost server is back."""

    token = param.String("", doc="What the cookie holds.")

    _esm = """
    export function render({model, view}) {
      document.cookie = `COOKIE=${model.token}; path=/; SameSite=Strict`
      const banner = document.createElement("div")
      // Asking for the page itself would open a session each time.
      const script = document.querySelector("script[src*='bokeh']").src
      const retry = () => fetch(script, {method: "HEAD", cache: "no-store"}).then(
        (reply) => reply.ok ? location.reload() : setTimeout(retry, 1000),
        () => setTimeout(retry, 1000))
      view.model.document.on_event("connection_lost", () => {
        if (banner.role) return
        banner.role = "alert"
        banner.style.cssText =
          "padding: 10px; background: #b34700; color: white; font: 14px Roboto, sans-serif"
        banner.textContent =
          "The connection to the server is lost. This page will come back here when it can."
        setTimeout(retry, 1000)
      })
      return banner
    }
    """.replace("COOKIE", COOKIE)


class MenuKeys(JSComponent):
    """A Material ``Select`` opens only on a click. For those in its own container, this turns
    the usual keys into one."""

    _script = """
    function open(event) {
      const menu = event.composedPath()[0]
      if (["Enter", " ", "ArrowDown", "ArrowUp"].includes(event.key)
          && menu.matches?.(".MuiSelect-select[aria-expanded=false]:not([aria-disabled])")) {
        event.preventDefault()
        event.stopPropagation()
        menu.click()
      }
    }

    export function render({view}) {
      forgetNewModels(view.model.document)
      view.parent.el.addEventListener("keydown", open, true)
    }
    """
    _esm = FORGET_NEW_MODELS + _script


class AddressBar(JSComponent):
    """Writes the page's link, and calls ``follow`` with the query that Back or Forward leads to.

    Panel's own location adds a step to the history at every change, and does not hear Back.
    """

    entry = param.List([], doc="The query, and for a new step in the history, the one left.")

    _esm = """
    export function render({model}) {
      let steps = model.entry[2]
      const write = () => {
        const [query, left, count] = model.entry
        if (count !== steps && left) {
          history.replaceState(null, "", `?${left}`)
          history.pushState(null, "", `?${query}`)
        } else if (query) history.replaceState(null, "", `?${query}`)
        steps = count
      }
      model.on("entry", write)
      write()
      addEventListener("popstate", () => model.send_msg(location.search.slice(1)))
    }
    """

    def __init__(self, follow: Callable[[dict[str, str]], None]) -> None:
        super().__init__(margin=0)
        self._follow, self._steps = follow, 0

    def write(self, query: str, left: str = "") -> None:
        """With the link that was ``left``, it is a new step, from which Back returns there."""
        self._steps += bool(left)
        self.entry = [query, left or (self.entry or ["", ""])[1], self._steps]

    def _handle_msg(self, data: Any) -> None:
        self._follow(dict(parse_qsl(str(data))))
