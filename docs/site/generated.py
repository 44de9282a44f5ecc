"""The parts of the site that are generated: its navigation, and the command and Python references."""

import inspect
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

from netrisk.cli import build_app

README = Path(__file__).parents[2] / "README.md"
PUBLIC_MODULES = ("netrisk", "netrisk.analytics", "netrisk.adapters", "netrisk.report")


def navigation() -> str:
    """The README's table of pages, as Sphinx wants it. A page that the table lacks fails the build."""
    manual = README.read_text(encoding="utf-8").partition("\n## Manual\n")[2]
    lines = []
    for caption, links in re.findall(r"^\| (.+?) \| (\[.+) \|$", manual, re.MULTILINE):
        lines += ["```{toctree}", ":hidden:", f":caption: {caption}", ""]
        lines += [f"{title} <{page}>" for title, page in re.findall(r"\[(.+?)\]\((.+?)\.md\)", links)]
        lines += ["```", ""]
    return "\n".join(lines)


def command_reference() -> str:
    """What `--help` says of each command, with a table for each group of its flags."""
    app: Any = typer.main.get_command(build_app())
    lines = []
    for name, command in app.commands.items():
        lines += [f"## netrisk {name}", "", inspect.cleandoc(command.help), ""]
        groups = defaultdict(list)
        for parameter in command.params:
            if record := parameter.get_help_record(typer.Context(command)):
                groups[parameter.rich_help_panel or "Arguments and options"].append(_flag_row(*record))
        for title, rows in groups.items():
            lines += [f"| {title} | Meaning |", "|---|---|", *rows, ""]
    return "\n".join(lines)


def _flag_row(usage: str, meaning: str) -> str:
    cells = [f"`{usage}`", meaning]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def python_reference() -> str:
    """Every exported name, with its docstring and those of its public members."""
    lines = []
    for module_name in PUBLIC_MODULES:
        module = import_module(module_name)
        lines += [f"## {module_name}", "", "```{eval-rst}"]
        for name in sorted(module.__all__, key=lambda name: name != "Project"):  # most readers want it first
            if inspect.isclass(getattr(module, name)):
                lines += [f".. autoclass:: {module_name}.{name}", "   :members:", ""]
            else:
                lines += [f".. autofunction:: {module_name}.{name}", ""]
        lines += ["```", ""]
    return "\n".join(lines)
