"""Write an output file whole or not at all, and never over a store."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netrisk.core.errors import InputError

_DUCKDB_MARK = slice(8, 12), b"DUCK"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to. It takes the place of `path` once the block has succeeded."""
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is not a file. Give the name of a file to write.")
        if target.exists() and _is_store(target):
            raise InputError(f"{path} is a store, which would be lost. Write to another file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".netrisk-", dir=target.parent) as folder:
            draft = Path(folder) / path.name
            yield draft
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


def _is_store(path: Path) -> bool:
    place, mark = _DUCKDB_MARK
    with path.open("rb") as file:
        return file.read(place.stop)[place] == mark
