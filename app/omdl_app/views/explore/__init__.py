"""Look for better settings around the present run: by a search, or over a grid."""

import panel_material_ui as pmui

from omdl_app.state.session import Session
from omdl_app.views.explore.grid import GridPanel
from omdl_app.views.explore.panel import JobPanel
from omdl_app.views.explore.search import SearchPanel
from omdl_app.views.view import View
from omdl_app.widgets.layout import column, row, switch
from omdl_core import Settings

PANELS: dict[str, type[JobPanel]] = {"Search": SearchPanel, "Grid": GridPanel}


class ExploreView(View):
    opens_at_once = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._panels: dict[str, JobPanel] = {}
        self._way = pmui.RadioButtonGroup(
            options=list(PANELS),
            value=session.kept.get("explore", "Search"),
            size="small",
            margin=(6, 8),
            sx={"& button": {"textTransform": "none", "py": "2px", "px": "16px"}},
        )
        self._way.param.watch(lambda _: self._show(), "value")
        self._beside = switch("A click puts a run beside the live one")
        self._holder = column()
        self.layout = column(row(self._way, self._beside, align="center"), self._holder)
        self._show()

    def tick(self) -> None:
        self._panels[self._way.value].tick()

    def _show(self) -> None:
        self.session.kept["explore"] = way = self._way.value
        if way not in self._panels:
            self._panels[way] = PANELS[way](self.session, self._open)
        self._holder.objects = [self._panels[way].layout]

    def _open(self, settings: Settings, story: str) -> None:
        if self._beside.value:
            self.session.put_beside(settings)
        else:
            self.session.try_out(settings, story)
