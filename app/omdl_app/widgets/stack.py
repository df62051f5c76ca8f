"""A container that leaves its layout to the browser."""

from typing import Any

import param
from bokeh.models import Pane
from panel.layout.base import ListLike, Panel
from panel.reactive import Reactive


class Stack(ListLike, Panel):
    """Its ``styles`` alone say how it is laid out: Panel's sizing parameters have no effect.

    In Panel's Row and Column, any member that changes size has every plot on the page measured
    again. Bokeh's Pane stands outside that layout system, so each member has only itself measured,
    which makes the page several times quicker.
    """

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Pane:
        model = Pane(styles=self._shown_styles())
        root = root or model
        self._models[root.ref["id"]] = model, parent
        model.elements, _ = self._get_objects(model, [], doc, root, comm)
        return model

    def _update_properties(self, *events: param.parameterized.Event, doc: Any) -> dict[str, Any]:
        return {"styles": self._shown_styles()}

    def _update_model(
        self, events: Any, msg: dict[str, Any], root: Any, model: Any, doc: Any, comm: Any
    ) -> None:
        if "objects" in events:
            members, _ = self._get_objects(model, events["objects"].old, doc, root, comm)
            msg = msg | {"elements": members}
        Reactive._update_model(self, events, msg, root, model, doc, comm)

    def _shown_styles(self) -> dict[str, str]:
        return self.styles if self.visible else self.styles | {"display": "none"}
