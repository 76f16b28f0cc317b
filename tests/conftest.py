import pytest
from samples import CASES, frame


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """Each model in turn; add a model to `samples.CASES` to run the generic checks."""
    return CASES[request.param]


@pytest.fixture
def data():
    return frame()


@pytest.fixture(scope="module")
def fit(case):
    return case.formula(frame()).fit()


@pytest.fixture
def pyplot():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("Agg")
    yield plt
    plt.close("all")
