"""The manual as a site: ``python -m sphinx -W -c docs . build/site``, from the project's root.

The root is the source folder, so that the same links work in the repository and on the site.
"""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

from polycp import __version__

MENU = {
    "Worked analyses": "vignettes/README reports/README",
    "Guide": "docs/assumptions docs/reference docs/formulas docs/files docs/degrees docs/joins "
    "docs/effects docs/counts docs/units docs/regressions docs/monitoring "
    "docs/reports docs/many docs/cli docs/upgrading docs/api",
    "Methods": "docs/methods docs/search docs/penalty docs/default docs/screening "
    "docs/inference docs/sources",
    "Measurements": "docs/accuracy docs/coverage docs/speed",
    "Contributing": "docs/code",
}

project, release = "polycp", __version__
root_doc = "README"
include_patterns = ["README.md", "docs/**", "vignettes/*.md", "reports/README.md"]
# Sphinx walks every folder that is not excluded.
exclude_patterns = [".*", "build", "polycp", "tests", "benchmarks"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {
    "members": True,
    "member-order": "bysource",
    "inherited-members": "Mapping,BaseException",
}
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
# Flags keep their two hyphens.
smartquotes = False
html_theme = "furo"
html_title = f"polycp {release}"
html_show_copyright = html_copy_source = False


def add_menus(app: Sphinx, page: str, source: list[str]) -> None:
    """Append the tables of contents, which would clutter the pages in the repository."""
    menus = {
        "README": {f":caption: {caption}": pages for caption, pages in MENU.items()},
        "vignettes/README": {":glob:": "*"},
    }
    for option, pages in menus.get(page, {}).items():
        listed = pages.replace(" ", "\n")
        source[0] += f"\n```{{toctree}}\n:hidden:\n{option}\n\n{listed}\n```\n"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and (front := Path(app.outdir, "README.html")).exists():
        shutil.copy(front, front.with_name("index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menus)
    app.connect("build-finished", add_index)
