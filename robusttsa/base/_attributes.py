"""The attributes that a user set on results, which are saved as bytes."""

import io
import pickle
from typing import Any

from robusttsa._checks import warn
from robusttsa._records import Record

# Public attributes of models and results that are saved under another key, or rebuilt.
_REBUILT = {
    "cov_kwds",
    "cov_params_default",
    "data",
    "endog",
    "exog",
    "k_constant",
    "normalized_cov_params",
    "scale",
}
_OF_WRAPPER = ("_results", "__doc__")


class _Pickler(pickle.Pickler):
    """Refers to the owners by name, since an attribute may lead back to them."""

    def __init__(self, stream: io.BytesIO, owners: dict[str, Any]) -> None:
        super().__init__(stream, protocol=4)
        self._roles = {id(owner): role for role, owner in owners.items()}

    def persistent_id(self, obj: Any) -> str | None:
        return self._roles.get(id(obj))


class _Unpickler(pickle.Unpickler):
    def __init__(self, frozen: bytes, owners: dict[str, Any]) -> None:
        super().__init__(io.BytesIO(frozen))
        self._owners = owners

    def persistent_load(self, role: str) -> Any:
        return self._owners[role]


def _owners(wrapper: Any, results: Any) -> dict[str, Any]:
    owners = {
        "wrapper": wrapper,
        "results": results,
        "model": getattr(results, "model", None),
    }
    return {role: owner for role, owner in owners.items() if owner is not None}


def _is_users(name: str, role: str, owner: Any, record: Record) -> bool:
    if role == "wrapper":
        return name not in _OF_WRAPPER
    saved = record["model"] if role == "model" else record
    if name.startswith("_") or name in saved or name in _REBUILT:
        return False
    return not hasattr(type(owner), name)


def encode(wrapper: Any, results: Any, record: Record) -> list[Record]:
    """An entry for each attribute that `record` does not account for."""
    owners = _owners(wrapper, results)
    entries = []
    for role, owner in owners.items():
        for name, value in vars(owner).items():
            if _is_users(name, role, owner, record):
                stream = io.BytesIO()
                _Pickler(stream, owners).dump(value)
                entries.append(
                    {"owner": role, "name": name, "pickle": stream.getvalue()}
                )
    return entries


def assign(wrapper: Any, results: Any, entries: list[Record]) -> None:
    """Set the attributes again, and warn of any that cannot be restored."""
    owners = _owners(wrapper, results)
    for entry in entries:
        try:
            value = _Unpickler(entry["pickle"], owners).load()
        except Exception as error:  # the object is the user's, and may raise anything
            warn(
                f"The results open without your attribute {entry['name']!r}, which could "
                f"not be restored ({error}). Make its class importable to get it back.",
                UserWarning,
            )
        else:
            vars(owners[entry["owner"]])[entry["name"]] = value
