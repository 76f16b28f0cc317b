"""Lending stand-in classes, under old module paths, to one running unpickler.

An unpickler finds a class by importing its module and reading an attribute. While a loan
lasts, those modules answer that one reader with a stand-in, and everyone else as ever: other
threads, and code that is imported or run meanwhile. Their contents are never changed.
"""

import importlib
import importlib.util
import sys
import threading
import weakref
from types import FrameType, ModuleType
from typing import Any

# Reentrant, since the garbage collector may end a loan at any moment.
_LOCK = threading.RLock()
# For each loan by its number: a weak reference to it, and the modules that it needs.
_LOANS: dict[int, tuple["weakref.ref[Loan]", list[str]]] = {}


class StandIn:
    """An object of format 1: its attributes, without any behaviour."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"This {type(self).__name__} has no {name!r}: it was pickled by robusttsa 0.1.0, "
            "of which only results and their models can be restored. Create it again."
        )


def _reader(frame: FrameType) -> tuple[FrameType, int]:
    """The call that is unpickling, as a frame and its instruction.

    The C unpickler has no frames of its own. Those of Python's, and of a subclass's
    ``find_class``, are passed over.
    """
    while frame.f_back is not None and (
        frame.f_globals.get("__name__") == "pickle"
        or frame.f_code.co_name == "find_class"
    ):
        frame = frame.f_back
    return frame, frame.f_lasti


class _LendingModule(ModuleType):
    def __getattribute__(self, name: str) -> Any:
        path = super().__getattribute__("__name__")
        for reference, _ in list(_LOANS.values()):
            loan = reference()
            if loan is None or name not in loan.classes.get(path, ()):
                continue
            if _reader(sys._getframe(1)) == loan.reader:
                return loan.classes[path][name]
        return super().__getattribute__(name)


def _import_if_present(path: str) -> None:
    if path not in sys.modules and importlib.util.find_spec(path) is not None:
        importlib.import_module(path)


def _end(number: int) -> None:
    """Put back the modules that no other loan needs."""
    with _LOCK:
        _, paths = _LOANS.pop(number)
        needed = {path for _, others in list(_LOANS.values()) for path in others}
        for path in set(paths) - needed:
            module = sys.modules.get(path)
            if isinstance(module, _LendingModule):
                module.__class__ = ModuleType  # type: ignore[assignment]
                if module.__spec__ is None:  # it was made for the loan
                    del sys.modules[path]


class Loan:
    """Lends `classes`, by module and name, to the unpickler that runs in `frame`.

    The loan lasts until `end` is called or, if reading fails, until it is collected.
    """

    def __init__(self, classes: dict[str, dict[str, type]], frame: FrameType) -> None:
        self.classes = classes
        self.reader = _reader(frame)
        for path in classes:
            _import_if_present(path)
        with _LOCK:
            _LOANS[id(self)] = (weakref.ref(self), list(classes))
            self.end = weakref.finalize(self, _end, id(self))
            for path in classes:
                module = sys.modules.setdefault(path, ModuleType(path))
                module.__class__ = _LendingModule
