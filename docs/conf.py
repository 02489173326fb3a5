"""Settings of the manual, which ``make docs`` builds."""

from typing import Any

import implicit_inpaint

project = "implicit-inpaint"
release = implicit_inpaint.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": ".*",
    "within_subsection_order": "ExampleTitleSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}
html_theme = "furo"
html_title = project
html_show_copyright = False


def _keep_norms(*arguments: Any) -> None:
    """To reStructuredText, |∇u| is a substitution. Draw its bars with another character."""
    lines = arguments[-1]
    lines[:] = [line if ">>>" in line else line.replace("|", "∣") for line in lines]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _keep_norms)
