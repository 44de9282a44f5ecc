"""The built wheel runs the demo, and every bash and python block of the manual runs in the demo's folder."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from filelock import FileLock

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run(*command, folder, **variables):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path} | variables
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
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


def test_the_wheel_runs_the_demo(demo):
    printed = (demo.parent / "printed.txt").read_text()
    assert printed.startswith(str(demo.parent / "site"))
    assert "SIMULATED" in printed
    assert "stored 261 weekly forecasts" in printed
    assert "SIMULATED" in (demo / "report.html").read_text()


def blocks(page, language):
    return re.findall(
        rf"^```(?:{language})\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "bash|python")], ids=lambda page: page.name
)
def test_the_snippets_run(page, demo, tmp_path):
    folder = shutil.copytree(demo, tmp_path / "demo")
    run("bash", "-euo", "pipefail", "-c", "\n".join(blocks(page, "bash")), folder=folder)
    run(sys.executable, "-c", "\n".join(blocks(page, "python")), folder=folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
