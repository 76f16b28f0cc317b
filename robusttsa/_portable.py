"""Users' functions and objects inside results that must stay loadable."""

import pickle
from typing import Any

from joblib.externals.loky import cloudpickle_wrapper


class Portable:
    """Holds a user's object, and is saved even if that cannot be restored later.

    A function from a script, or a lambda, is stored with its code, which only the same
    Python version can read. Results then still open; only work that calls it fails.
    """

    def __init__(self, value: Any) -> None:
        self._value, self._frozen, self._failure = value, b"", ""

    def __getstate__(self) -> dict[str, Any]:
        frozen, failure = self._frozen, self._failure
        if self._value is not None:
            try:
                frozen = cloudpickle_wrapper.dumps(self._value)
            except (
                Exception
            ) as error:  # the object is the user's, and may raise anything
                failure = str(error)
        return {"_value": None, "_frozen": frozen, "_failure": failure}

    def get(self) -> Any:
        if self._value is None:
            try:
                self._value = pickle.loads(self._frozen)
            except Exception as error:
                raise ValueError(
                    "This needs your own function or class, which could not be restored with "
                    f"the saved results ({self._failure or error}). Fit the model again."
                ) from error
        return self._value
