"""Run by ``panel serve app`` before it starts its processes.

Any process may be asked for the page's styles and icons, and knows them only after this import.
"""

import omdl_app.page  # noqa: F401
from omdl_core.experiments.plugins import load_plugins

load_plugins()
