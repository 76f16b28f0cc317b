"""The format version of saved results, and writing them safely.

A saved file is a pickle that calls `restore` and names the classes of the results,
the model, the estimate and their parts. Renaming one of these, or changing its fields, needs an
alias or a migration and a new version; the files in ``tests/saved`` enforce that.
"""

import importlib
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

FORMAT_VERSION = 1
# Modules that saved files name, and where they are now.
_MOVED = {
    "base._inputs": "data._sample",
    "base._formula": "data._formula",
    "base._time": "data._calendar",
    "regression._design": "data._design",
    "regression._norms": "numerics._norms",
    "inference._scatter": "numerics._scatter",
}


def restore(version: int, cls: type) -> Any:
    """Begin unpickling a results object, before any of its state is read."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"These results were saved in format version {version}, but this robusttsa "
            f"reads up to version {FORMAT_VERSION}. Upgrade robusttsa to open them."
        )
    for old, new in _MOVED.items():
        sys.modules[f"robusttsa.{old}"] = importlib.import_module(f"robusttsa.{new}")
    return object.__new__(cls)


@contextmanager
def replacing(target: Any) -> Iterator[BinaryIO]:
    """Write to a draft that takes the place of `target` only on success."""
    path = Path(os.path.realpath(target))
    if not path.parent.is_dir():
        raise FileNotFoundError(
            f"The folder {path.parent} does not exist. Create it first."
        )
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with open(draft, "wb") as stream:
            yield stream
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def save(results: Any, target: Any) -> None:
    """Pickle to an open file or to a path."""
    with (
        nullcontext(target) if hasattr(target, "write") else replacing(target) as stream
    ):
        # Under protocol 5, NumPy 1 names a function that NumPy 2 deprecates.
        pickle.dump(results, stream, protocol=4)


class Saved:
    """Versioned saving, for results that are not statsmodels' own."""

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (FORMAT_VERSION, type(self)), self.__dict__

    def save(self, fname: Any) -> None:
        """Pickle the results to a path or an open file."""
        save(self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Read saved results. That runs code, so load only files that you trust."""
        with (
            nullcontext(fname)
            if hasattr(fname, "read")
            else open(fname, "rb") as stream
        ):
            return pickle.load(stream)
