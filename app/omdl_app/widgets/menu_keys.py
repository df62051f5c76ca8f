"""Opening a menu from the keyboard."""

from panel.custom import JSComponent


class MenuKeys(JSComponent):
    """A Material ``Select`` opens only on a click. This turns the usual keys into one."""

    _esm = """
    function open(event) {
      const menu = event.composedPath()[0]
      if (["Enter", " ", "ArrowDown", "ArrowUp"].includes(event.key)
          && menu.matches?.(".MuiSelect-select[aria-expanded=false]:not([aria-disabled])")) {
        event.preventDefault()
        event.stopPropagation()
        menu.click()
      }
    }

    export function render() {
      // The same function is added only once, however many dashboards a notebook shows.
      addEventListener("keydown", open, true)
    }
    """
