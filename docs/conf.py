"""Sphinx's settings for `make docs`. The source is the repository's root, so that the pages' links stay valid."""

import inspect
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, NumpyDocstring

import evenly

project, release = "evenly", evenly.__version__
root_doc, include_patterns = "README", ["README.md", "docs/*.md"]
exclude_patterns = [".*", "site"]  # Spares a walk through .venv.
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
default_role = "literal"
smartquotes = False  # They would turn --flags into dashes.
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
toc_object_entries_show_parents = "hide"
html_theme, html_title = "furo", f"evenly {release}"
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # A page opened from a file may not fetch the others.


def _contents(readme: str) -> str:
    """The sidebar, in the order of the README's table."""
    pages = re.findall(r"\]\((docs/[\w-]+)\.md\)", readme.partition("\n## Manual\n")[2])
    return "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def _reference() -> str:
    """An entry for each public name."""
    classes = [name for name in evenly.__all__ if inspect.isclass(getattr(evenly, name))]
    functions = [name for name in evenly.__all__ if name not in classes and callable(getattr(evenly, name))]
    options = "\n   :members:\n   :undoc-members:\n   :show-inheritance:"
    sections = {
        "Functions": [f".. autofunction:: evenly.{name}" for name in functions],
        "Classes": [f".. autoclass:: evenly.{name}{options}" for name in classes],
        "Plots": [f".. autofunction:: evenly.plot.{name}" for name in evenly.plot.__all__],
    }
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```\n" for title, entries in sections.items()
    )


def _complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    def unless_folder(link: re.Match[str]) -> str:  # A file becomes a download, but a folder cannot.
        return link[1] if (app.srcdir / Path(name).parent / link[2]).is_dir() else link[0]

    source[0] = re.sub(r"\[([^]\n]+)\]\(([\w./-]+)\)", unless_folder, source[0])
    if name == root_doc:
        source[0] += _contents(source[0])
    elif name == "docs/reference":
        source[0] += _reference()


def _as_restructured_text(app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]) -> None:
    """Docstrings are written for `help`: |, * and _ are mathematics, and one blank line ends the parameters."""
    prose, prompt, examples = "\n".join(lines).partition(">>>")
    prose = re.sub(r"`[^`]*`|[|*]|_(?!\w)", lambda found: found[0] if found[0][0] == "`" else "\\" + found[0], prose)
    prose = re.sub(r"(?s)(\n-{4,}\n.*?\n\n)", r"\1\n", prose)
    # Napoleon is not told `what`: it would take an attribute's words before a colon for its type.
    lines[:] = NumpyDocstring((prose + prompt + examples).split("\n"), Config(napoleon_use_param=False)).lines()


def _without_constructor(app: Sphinx, what: str, name: str, obj: object, *rest: object) -> tuple[str, None] | None:
    """Results are read, and never made, by users."""
    results = (evenly.Result, evenly.SobolIndices, evenly.Construction, evenly.Guarantee)
    return ("", None) if inspect.isclass(obj) and issubclass(obj, results) else None


def _public_bases(app: Sphinx, name: str, obj: type, options: object, bases: list[object]) -> None:
    public = [getattr(evenly, each) for each in evenly.__all__]
    nearest = next(base for base in obj.__mro__[1:] if base in public or base.__module__ == "builtins")
    bases[:] = [f":py:class:`evenly.{nearest.__name__}`" if nearest in public else nearest]


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete_page)
    app.connect("autodoc-process-docstring", _as_restructured_text)
    app.connect("autodoc-process-signature", _without_constructor)
    app.connect("autodoc-process-bases", _public_bases)
    app.connect("build-finished", _add_index)
