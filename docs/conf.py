"""Sphinx settings for `make docs`. The source folder is the project's, for the README's sake."""

import inspect
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import actkit

project = "actkit"
release = actkit.__version__
copyright = "the actkit developers"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "notebooks/*.ipynb"]
html_theme = "furo"
html_title = "actkit"
html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["notebooks.css"]

myst_heading_anchors = 4  # so that a link to a missing heading fails too
default_role = "py:obj"
autodoc_typehints = "none"  # the full types crowd out the arguments' names
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

nb_execution_mode = os.environ.get("ACTKIT_NOTEBOOKS", "force")  # "off" is for a quick look
nb_execution_timeout = 600
nb_execution_raise_on_error = True

# The pages that a reader needs first, from files to a model. The rest follow by name.
FIRST_PAGES = ["index", "glossary", "concepts", "diary", "formats", "corpus", "labelling", "labels"]
FIRST_PAGES += ["features", "evaluation", "models", "network"]

# The sidebar. It is kept here so that the pages stay plain Markdown.
SECTIONS = {
    "Tutorials": ["docs/tutorials/diary", "docs/tutorials/study", "docs/tutorials/paper"],
    "Manual": [*(f"docs/{page}" for page in FIRST_PAGES), "docs/*", "CONTRIBUTING"],
    "Studies": ["docs/studies/*"],
    "Notebooks": ["notebooks/*"],
}


def setup(app: Sphinx) -> None:
    """Register the hooks."""
    app.connect("source-read", _extend_page)
    app.connect("autodoc-skip-member", _skip_foreign)
    app.connect("build-finished", _write_front_page)


def _extend_page(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        for caption, pages in SECTIONS.items():
            lines = ["```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"
    elif page == "docs/api":
        source[0] += "\n" + "\n".join(_reference())


def _reference() -> Iterator[str]:
    """Document each public name once, under the shortest path that reaches it."""
    members = [getattr(actkit, name) for name in actkit.__all__]
    seen: list[Any] = []
    for package in [actkit, *(member for member in members if isinstance(member, ModuleType))]:
        directives = []
        for name in package.__all__:
            value = getattr(package, name)
            if not isinstance(value, ModuleType) and not any(value is other for other in seen):
                seen.append(value)
                directives.append(_directive(f"{package.__name__}.{name}", value))
        if directives:
            yield f"## Docstrings of `{package.__name__}`\n"
            yield "\n".join(["```{eval-rst}", *directives, "```\n"])


def _directive(path: str, value: Any) -> str:
    if inspect.isclass(value):
        return f".. autoclass:: {path}\n   :members:\n   :inherited-members:\n"
    if callable(value):
        return f".. autofunction:: {path}\n"
    return f".. py:data:: {path}\n\n   ``{value!r}``\n"


def _skip_foreign(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave out the methods that come from scikit-learn or Python, which have their own manuals."""
    if inspect.isroutine(member) and not str(getattr(member, "__module__", "")).startswith(
        "actkit"
    ):
        return True
    return None


def _write_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))
