"""Runs the manual's examples. As a script, it renews the output and the pictures that the pages show.

A page's `bash` and `python` blocks run from top to bottom, in one folder. A `text` block under the comment
`<!-- output -->` shows what the block before it printed. `<!-- output: Risk | Beta -->` shows only the
paragraphs that start with those words.
"""

import contextlib
import io
import re
import shlex
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

from typer.testing import CliRunner

from netrisk import NetriskWarning
from netrisk.cli import build_app

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]

_BLOCK = re.compile(
    r"^(?P<mark><!-- output(?:: (?P<starts>[^\n]+))? -->\n)?```(?P<language>\w+)\n(?P<body>.*?)^```$",
    re.DOTALL | re.MULTILINE,
)
_NUMBER = re.compile(r"\d{4}-\d\d-\d\d|(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?")


def has_examples(page: Path) -> bool:
    blocks = _BLOCK.finditer(page.read_text(encoding="utf-8"))
    return any(block["language"] in ("bash", "python") for block in blocks)


def run_page(text: str, folder: Path) -> str:
    """Run a page's examples in `folder`, and return the page with the output that they gave."""
    variables: dict[str, Any] = {}
    printed = ""

    def visit(block: re.Match[str]) -> str:
        nonlocal printed
        if block["language"] == "bash":
            printed = run_shell(block["body"])
        elif block["language"] == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(block["body"], variables)
            printed = output.getvalue()
        elif block["mark"]:
            return f"{block['mark']}```text\n{_excerpt(printed, block['starts'])}\n```"
        return block[0]

    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", NetriskWarning)
        return _BLOCK.sub(visit, text)


def run_shell(script: str) -> str:
    """netrisk's commands run in this process, which saves starting Python for each. Bash runs the rest."""
    printed = ""
    for piece in re.split(r"^(netrisk .*)\n", script.replace("\\\n", ""), flags=re.MULTILINE):
        if piece.startswith("netrisk "):
            printed += _run_command(shlex.split(piece, comments=True)[1:])
        elif piece.strip():
            printed += subprocess.check_output(["bash", "-euo", "pipefail", "-c", piece], text=True)
    return printed


def _run_command(words: list[str]) -> str:
    if words[-2:-1] == [">"]:
        Path(words[-1]).write_text(_run_command(words[:-2]), encoding="utf-8")
        return ""
    result = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"netrisk {shlex.join(words)} exited with {result.exit_code}:\n{result.output}")
    return result.stdout


def _excerpt(printed: str, starts: str | None) -> str:
    paragraphs = printed.strip("\n").split("\n\n")
    if starts is None:
        return "\n\n".join(paragraphs)
    chosen = []
    for start in starts.split(" | "):
        matching = [paragraph for paragraph in paragraphs if paragraph.startswith(start)]
        if not matching:
            raise RuntimeError(f"No paragraph starts with {start!r} in:\n{printed}")
        chosen.append(matching[0])
    return "\n\n".join(chosen)


def agrees_to_rounding(shown: str, printed: str) -> bool:
    """The words and dates are the same, and each figure is within its last digit or a part in 10,000."""
    if _NUMBER.sub("#", shown).split() != _NUMBER.sub("#", printed).split():
        return False
    return all(map(_is_near, _NUMBER.findall(shown), _NUMBER.findall(printed)))


def _is_near(shown: str, printed: str) -> bool:
    if "-" in shown[1:] + printed[1:]:  # a date
        return shown == printed
    expected = float(shown.replace(",", ""))
    decimals = shown.partition(".")[2]
    last_digit = 10.0 ** -len(decimals) if decimals else 0.0
    return abs(float(printed.replace(",", "")) - expected) <= max(1.5 * last_digit, 1e-4 * abs(expected))


def _renew(page: Path, folder: Path) -> None:
    print(f"Running {page.name}", flush=True)
    page.write_text(run_page(page.read_text(encoding="utf-8"), folder), encoding="utf-8")


def _renew_pictures(folder: Path) -> None:
    browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1280,640"]
    subprocess.run([*browser, "--screenshot=report.png", "report.html"], cwd=folder, check=True)
    for picture in folder.glob("*.png"):
        shutil.copy(picture, TUTORIAL.parent)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        tutorial = scratch / "tutorial"
        tutorial.mkdir()
        _renew(TUTORIAL, tutorial)
        _renew_pictures(tutorial)
        demo = scratch / "demo"
        _run_command(["demo", str(demo)])
        for page in PAGES:
            if page != TUTORIAL and "<!-- output" in page.read_text(encoding="utf-8"):
                _renew(page, shutil.copytree(demo, scratch / page.name))


if __name__ == "__main__":
    main()
