"""Builds the manual with Sphinx: the Markdown pages as they are, and a generated reference."""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

import lqs
from lqs.cli.commands import COMMANDS
from lqs.cli.main import main

ROOT = Path(__file__).parents[1]
CONFIGURATION = f"""
from sphinx.highlighting import lexers
from pygments.lexers import TextLexer

project, release, root_doc = "lqs", "{lqs.__version__}", "index"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", "lqs", False
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar = True
lexers["csv"] = TextLexer()
"""
FIRST_PAGES = {  # of each part of the README's table
    "install": "Start",
    "tutorial-researcher": "For researchers",
    "tutorial": "For analysts",
    "mosek": "Look up",
}


def contents(readme: str) -> str:
    """The sidebar has the pages of the README's table, and then the reference."""
    parts: dict[str, list[str]] = {}
    for page in re.findall(r"^\| \[.*?\]\(docs/([\w-]+)\.md\) \|", readme, re.MULTILINE):
        if page in FIRST_PAGES:
            pages = parts[FIRST_PAGES[page]] = []
        pages.append(f"docs/{page}")
    parts["Reference"] = ["commands", "api", "CHANGELOG"]
    return "".join(
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])
        for caption, pages in parts.items()
    )


def commands() -> str:
    lines = ["# Commands", "", "This is what `lqs COMMAND --help` prints."]
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            main([command, "--help"])
        lines += ["", f"## lqs {command}", "", "```text", printed.getvalue().rstrip(), "```"]
    return "\n".join(lines)


def api() -> str:
    lines = ["Functions and classes", "=====================", ""]
    for name in sorted(vars(lqs)["__all__"], key=lambda name: (name[0].isupper(), name)):
        if isinstance(getattr(lqs, name), type):
            lines += [f".. autoclass:: lqs.{name}", "   :members:", "   :show-inheritance:", ""]
        else:
            lines += [f".. autofunction:: lqs.{name}", ""]
    return "\n".join(lines)


def build(site: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        source, readme = Path(folder, "source"), (ROOT / "README.md").read_text("utf-8")
        shutil.copytree(ROOT / "docs", source / "docs")
        for name in ("CITATION.cff", "CHANGELOG.md"):
            shutil.copy(ROOT / name, source)
        generated = {
            "conf.py": CONFIGURATION,
            "index.md": readme + contents(readme),
            "commands.md": commands(),
            "api.rst": api(),
        }
        for name, text in generated.items():
            (source / name).write_text(text, "utf-8")
        caches = str(Path(folder, "caches"))
        return build_main(["--fail-on-warning", "--quiet", "-d", caches, str(source), site])


if __name__ == "__main__":
    sys.exit(build(sys.argv[1]))
