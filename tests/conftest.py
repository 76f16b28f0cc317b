import pytest
from samples import CASES


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """Each model in turn; add a model to `samples.CASES` to run the generic checks."""
    return CASES[request.param]


@pytest.fixture
def data(case):
    return case.frame()


@pytest.fixture(scope="module")
def fit(case):
    return case.formula(case.frame()).fit()


@pytest.fixture
def pyplot():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("Agg")
    yield plt
    plt.close("all")


@pytest.fixture(scope="session")
def sp500():
    prices = pytest.importorskip("arch.data.sp500").load()["Adj Close"]
    return 100 * prices.pct_change().dropna()
