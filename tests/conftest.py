import pytest
from samples import CASES, PARTS


def pytest_addoption(parser):
    parser.addoption("--parts", action="store_true", help="check samples.PARTS alone")
    parser.addoption("--slow", action="store_true", help="run the slow tests alone")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: many refits or workers; run with --slow")


def pytest_generate_tests(metafunc):
    if "case" in metafunc.fixturenames:
        names = PARTS if metafunc.config.getoption("parts") else CASES
        metafunc.parametrize("case", names, indirect=True, scope="module")


def pytest_collection_modifyitems(config, items):
    if config.getoption("parts"):
        items[:] = [item for item in items if "case" in item.fixturenames]
    else:
        wanted = config.getoption("slow")
        items[:] = [item for item in items if ("slow" in item.keywords) == wanted]


@pytest.fixture(scope="module")
def case(request):
    """Each model in turn; add a model to `samples.CASES` to run the generic checks."""
    return (CASES | PARTS)[request.param]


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
