"""The built wheel runs the demo, the manual's examples run, and the output that it shows is true."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from filelock import FileLock

from scripts.manual import (
    PAGES,
    README,
    ROOT,
    TUTORIAL,
    agrees_to_rounding,
    has_examples,
    run_page,
    run_shell,
)

GUIDES = [page for page in PAGES if has_examples(page) and page not in (README, TUTORIAL)]


def run(*command, folder, **variables):
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout[-4000:]
    return done.stdout


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """Made once for all test processes, by the package as a wheel holds it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "manual"
    with FileLock(f"{folder}.lock"):
        if not (folder / "printed.txt").exists():
            run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, folder=ROOT)
            with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
                wheel.extractall(folder / "site")
            script = "import netrisk.cli; print(netrisk.__file__); netrisk.cli.main()"
            printed = run(
                sys.executable, "-c", script, "demo", folder=folder, PYTHONPATH=str(folder / "site")
            )
            (folder / "printed.txt").write_text(printed)
    return folder / "netrisk-demo"


@pytest.mark.slow
def test_the_wheel_runs_the_demo(demo):
    printed = (demo.parent / "printed.txt").read_text()
    assert printed.startswith(str(demo.parent / "site"))
    assert "SIMULATED" in printed
    assert "stored 261 weekly forecasts" in printed
    assert "SIMULATED" in (demo / "report.html").read_text()


@pytest.mark.slow
def test_the_demo_leads_with_the_answer_and_warns_of_nothing(demo):
    printed = (demo.parent / "printed.txt").read_text()
    story = [
        "Its volatility is",
        "momentum",
        "above its limit",
        "Sell",
        "every limit holds",
        "Open the report",
    ]
    places = [printed.index(words) for words in story]
    assert places == sorted(places)
    assert "Warning" not in printed


@pytest.mark.slow
def test_every_command_that_the_demo_suggests_succeeds(demo, tmp_path, monkeypatch):
    printed = (demo.parent / "printed.txt").read_text()
    change_folder, *commands = printed.partition("Then try:\n")[2].splitlines()
    assert change_folder.split() == ["cd", demo.name]
    assert commands
    monkeypatch.chdir(shutil.copytree(demo, tmp_path / "demo"))
    for command in commands:
        assert run_shell(f"{command.strip()}\n"), command


def check_examples(page, folder):
    shown = page.read_text(encoding="utf-8")
    printed = run_page(shown, folder)
    if not agrees_to_rounding(shown, printed):
        assert shown == printed, f"The output in {page.name} is out of date. Run: make docs-output"


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
@pytest.mark.slow
def test_a_guide_runs_in_the_demos_folder(page, demo, tmp_path):
    check_examples(page, shutil.copytree(demo, tmp_path / "demo"))


@pytest.mark.slow
def test_the_tutorial_and_the_readme_run_on_real_daily_prices(tmp_path):
    check_examples(TUTORIAL, tmp_path)
    check_examples(README, tmp_path)


@pytest.mark.parametrize("page", [README, TUTORIAL], ids=lambda page: page.name)
def test_figures_in_bold_are_from_the_tutorials_output(page):
    outputs = "".join(re.findall(r"```text\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL))
    printed = re.findall(r"(\d+\.\d+)(%?)", outputs)
    quoted = re.findall(r"\*\*([\d.]+)(%?)\*\*", page.read_text(encoding="utf-8"))
    assert quoted
    for figure, unit in quoted:
        decimals = len(figure.partition(".")[2])
        assert (figure, unit) in {(f"{float(number):.{decimals}f}", sign) for number, sign in printed}


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("AMD  3.12% of 311,335 on 2022-12-23", True),
        ("AMD 3.13% of 311,331 on 2022-12-23", False),
        ("AMD -3.11% of 311,331 on 2022-12-23", False),
        ("AMD 3.11% of 311,431 on 2022-12-23", False),
        ("AMD 3.11% of 311,331 on 2022-12-22", False),
        ("XOM 3.11% of 311,331 on 2022-12-23", False),
    ],
)
def test_only_rounding_is_forgiven(printed, agrees):
    assert agrees_to_rounding("AMD 3.11% of 311,331 on 2022-12-23", printed) == agrees


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
