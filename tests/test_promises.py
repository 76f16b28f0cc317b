"""What later releases must keep: the public names, and the saved files."""

import inspect
import json
import pickle
import runpy
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import robusttsa as rt

HERE = Path(__file__).parent


def describe(name, value):
    if not callable(value):
        return name
    signature = inspect.signature(value)
    plain = [
        x.replace(annotation=x.empty)
        for x in signature.parameters.values()
        if x.name != "self"
    ]
    return f"{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}"


def public_api():
    """One line per public name, and per member that this package gives its classes."""
    for prefix, module in (
        ("", rt),
        ("processes.", rt.processes),
        ("datasets.", rt.datasets),
    ):
        for name in module.__all__:
            value = getattr(module, name)
            is_result = name.endswith("Results") or name == "WaveletVariance"
            yield prefix + name if is_result else describe(prefix + name, value)
            bases = [
                base
                for base in getattr(value, "__mro__", ())
                if base.__module__.startswith("robusttsa")
            ]
            for member in sorted(
                {x for base in bases for x in vars(base) if not x.startswith("_")}
            ):
                yield describe(f"{prefix}{name}.{member}", getattr(value, member))


def test_the_public_api_is_pinned():
    """A line may gain optional arguments, and new lines may come; none may go."""
    assert list(public_api()) == (HERE / "public_api.txt").read_text().splitlines()


@pytest.mark.parametrize(
    "path",
    sorted(HERE.glob("saved/*/*.pickle")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_saved_results_open_whole(path):
    evidence = runpy.run_path(str(HERE / "saved" / "write.py"))["evidence"]
    result = pickle.loads(path.read_bytes())
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    assert_allclose(evidence(result), expected, rtol=1e-5, atol=1e-9)
    if hasattr(result, "summary"):
        assert "1959Q2" in str(result.summary())
        assert result.model.fit().converged
