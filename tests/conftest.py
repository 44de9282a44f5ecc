import os

# Set before NumPy loads, and inherited by child processes: parallel test workers must not fight for cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("POLARS_MAX_THREADS", "1")

import gc
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from netrisk.store import format

settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """The libraries' objects last to the end, so the garbage collector need not go through them each time."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_empty_store(tmp_path_factory):
    """Each new store starts as a copy of one, since making its views takes longer than most tests' runs."""
    empty = tmp_path_factory.mktemp("empty") / "store.duckdb"
    attach = format.attach
    with attach(empty, writable=True) as connection:
        format.create(connection)

    def attach_or_copy(path, *, writable=False):
        is_new_store = path.suffix == ".next" and not path.with_suffix("").exists()
        if is_new_store:
            shutil.copyfile(empty, path)
        return attach(path, writable=writable)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(format, "attach", attach_or_copy)
        patch.setattr(format, "create", lambda connection: None)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real panels, which is not part of the project."""
    folder = Path(os.environ.get("NETRISK_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip(f"no real data in {folder}; set NETRISK_SHARED")
    return folder
