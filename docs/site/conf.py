"""Sphinx's settings for `make docs`. The sources are the repository's own Markdown pages."""

import re
import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

sys.path.insert(0, str(Path(__file__).parent))

from generated import command_reference, navigation, python_reference

from netrisk import __version__

project = "netrisk"
release = __version__

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs", "docs/*.md"]
exclude_patterns = [".*", "site"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the two hyphens of a flag into a dash
default_role = "literal"  # docstrings mark code with single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # docstrings give the types in words
napoleon_use_ivar = True
napoleon_use_param = False  # or a line on several parameters is repeated for each
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"netrisk {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False

GENERATED = {"README": navigation, "docs/commands": command_reference, "docs/api": python_reference}


def add_generated_text(app: Sphinx, page: str, source: list[str]) -> None:
    if page in GENERATED:
        source[0] += "\n" + GENERATED[page]()


def skip_scikit_learns_members(app: Sphinx, what: str, name: str, *_: object) -> bool | None:
    """It adds these methods to every estimator, with links into its own manual."""
    return True if re.fullmatch(r"set_\w+_request", name) else None


def check_offline(app: Sphinx, error: Exception | None) -> None:
    """A formula in TeX, for one, would make its page fetch MathJax."""
    for page in app.outdir.rglob("*.html"):
        html = page.read_text(encoding="utf-8")
        for address in re.findall(r'<(?:script|link|img)\b[^>]* (?:src|href)="((?:https?:)?//[^"]+)', html):
            logging.getLogger(__name__).warning(f"{page.name} loads {address} from a network")


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_generated_text)
    app.connect("autodoc-skip-member", skip_scikit_learns_members)
    app.connect("build-finished", check_offline)
    app.connect("build-finished", add_front_page)
