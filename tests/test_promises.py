"""What later releases must keep: the public names, and the saved files."""

import importlib
import inspect
import io
import json
import pickle
import pickletools
import warnings
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import robusttsa as rt
from robusttsa.base._format1._classes import STAND_INS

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
            is_result = name.endswith("Results") or name in (
                "WaveletVariance",
                "IMUCalibration",
            )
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


SAVED = sorted(HERE.glob("saved/*/*.pickle"))
# What a pickle of NumPy arrays names, in NumPy 1 and 2.
ARRAY_NAMES = {"_reconstruct", "_frombuffer", "ndarray", "dtype"}
every_file = pytest.mark.parametrize(
    "path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}"
)


@pytest.fixture(autouse=True)
def users_code(monkeypatch):
    monkeypatch.syspath_prepend(HERE / "saved")


def read(path):
    saved = path.read_bytes()
    if b"pytz" in saved:  # format 1 holds pandas' own objects, with their time zones
        pytest.importorskip("pytz")
    return saved


def assert_shows_its_evidence(result, path):
    # HC0 and short windows show the saved influence, also where they would mislead a user.
    warnings.filterwarnings("ignore", "The errors of this .* may be far too small")
    expected = json.loads((path.parent / "expected.json").read_text())
    if path.stem in expected:
        found = importlib.import_module("write").evidence(result)
        assert_allclose(found, expected[path.stem], rtol=1e-5, atol=1e-9)
        if hasattr(result, "summary"):
            assert "1959Q2" in str(result.summary())
        return
    expected = json.loads((path.parent / "cases.json").read_text())[path.stem]
    found = importlib.import_module("cases").evidence(path.stem, result)
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        if isinstance(value, str):
            assert found[name] == value
        elif name == "forecast" and path.stem in ("emm-snp", "indirect-arma"):
            # The variances now allow for the residuals' tails and the parameters' errors.
            assert_allclose(found[name][::2], value[::2], rtol=1e-5, atol=1e-9)
            assert_allclose(found[name][1::2], value[1::2], rtol=0.1)
        else:
            assert_allclose(found[name], value, rtol=1e-5, atol=1e-9, err_msg=name)


def named_globals(saved):
    """Every (module, name) that reading the pickle looks up."""
    names = []

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.append((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(saved)).load()
    return names


@every_file
def test_saved_results_open_whole(path):
    result = pickle.loads(read(path))
    assert_shows_its_evidence(result, path)
    assert type(type(result).load(path)) is type(result)


@every_file
def test_saved_results_are_saved_again_as_plain_records(path):
    saved = pickle.dumps(pickle.loads(read(path)))
    assert_shows_its_evidence(pickle.loads(saved), path)
    names = named_globals(saved)
    opcodes = [opcode.name for opcode, _, _ in pickletools.genops(saved)]
    assert opcodes.count("STACK_GLOBAL") == len(names)
    assert names[0] == ("robusttsa.base._saving", "restore")
    for module, name in names[1:]:
        assert module.startswith("numpy") and name in ARRAY_NAMES


@pytest.mark.parametrize(
    "path",
    [path for path in SAVED if path.stem.startswith(("MMRLM", "Robust"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_saved_models_can_be_fitted_again(path):
    assert pickle.loads(read(path)).model.fit().converged


def test_the_files_of_format_1_name_every_class_that_it_can():
    named = set()
    for path in HERE.glob("saved/format-1/*.pickle"):
        named.update(named_globals(read(path)))
    lent = {(module, name) for module in STAND_INS for name in STAND_INS[module]}
    assert lent <= named
    for module, name in named - lent:
        if module.startswith("robusttsa."):
            assert name in {"restore", "RobustResultsWrapper", *rt.__all__}
