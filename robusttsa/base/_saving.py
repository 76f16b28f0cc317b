"""The format version of saved results, and writing them safely.

A saved file is a pickle that calls `restore` and names the classes of the results,
the model and the estimate. Renaming one of these, or changing its fields, needs an
alias or a migration and a new version; the files in ``tests/saved`` enforce that.
"""

import os
import pickle
import shutil
import uuid
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1


def restore(version: int, cls: type) -> Any:
    """Begin unpickling a results object, before any of its state is read."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"These results were saved in format version {version}, but this robusttsa "
            f"reads up to version {FORMAT_VERSION}. Upgrade robusttsa to open them."
        )
    return object.__new__(cls)


def save(results: Any, target: Any) -> None:
    """Pickle to an open file, or to a path that is replaced only on success."""
    if hasattr(target, "write"):
        pickle.dump(results, target, protocol=5)
        return
    path = Path(os.path.realpath(target))
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with open(draft, "wb") as stream:
            pickle.dump(results, stream, protocol=5)
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
