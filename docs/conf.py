"""Sphinx's settings for the manual. Build it with ``sphinx-build -W docs site``."""

import os
import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "omdl"
author = copyright = "The omdl developers"
release = installed_version("omdl")

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.viewcode",
    "numpydoc",
    "myst_nb",
    "sphinx-mathjax-offline",
    # Ours, in _ext.
    "repository",
    "api",
    "tables",
    "gallery",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

# The tests leave the notebooks that they ran in this folder, so they need not run again.
nb_execution_mode = "off" if os.environ.get("OMDL_RUN_NOTEBOOKS") else "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True
# Each figure comes as HTML, and again in a form that only a live notebook reads.
suppress_warnings = ["mystnb.unknown_mime_type"]
nb_code_prompt_show = "Show the solution's code"
nb_code_prompt_hide = "Hide the solution's code"

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
# The docstrings give shapes, which say more than the annotations do.
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"omdl {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_js_files = ["site.js"]
html_context = {"default_mode": "auto"}
html_copy_source = False
html_sidebars = {"index": []}
html_theme_options = {"secondary_sidebar_items": ["page-toc"], "footer_end": []}
