import numpy as np
from numpy.typing import NDArray

from robusttsa._typing import Array

_Equation = tuple[int, float, float, float]
_Mask = NDArray[np.uint8]

def loss(norm: int, z: Array) -> Array: ...
def m_scale(resid: Array, prior: Array, equation: _Equation, start: float) -> float: ...

class Regression:
    def __init__(
        self, x: Array, y: Array, prior: Array, equation: _Equation
    ) -> None: ...
    def descend(
        self,
        beta: Array,
        scale: float,
        norm: int,
        c: float,
        update_scale: bool,
        maxiter: int,
        tol: float,
    ) -> tuple[float, bool]: ...

def s_candidates(
    data: Regression, uniforms: Array, count: int, steps: int
) -> tuple[Array, Array]: ...

class Centring:
    def __init__(self, f1: Array, f2: Array, mass: Array, laplace: bool) -> None: ...
    def at(self, g11: float, g12: float, g22: float) -> Array: ...

class Filter:
    def __init__(self, used: Array, k: int) -> None: ...
    def run(self, theta: Array) -> bool: ...
    def arrays(self) -> tuple[Array, Array, Array, Array]: ...

class ArchFilter(Filter):
    def __init__(
        self, x: Array, y: Array, observed: _Mask, used: Array, p: int, presample: float
    ) -> None: ...

class BoundedScore:
    def __init__(self, filter: Filter, centring: Centring) -> None: ...
    def sample_moments(self, metric: Array, c: float) -> tuple[Array, Array]: ...
    def expected_moments(self, metric: Array, c: float) -> tuple[Array, Array]: ...
    def rows(self, metric: Array, c: float) -> tuple[Array, Array]: ...

class ScoreIteration:
    def __init__(
        self,
        score: BoundedScore,
        lower: Array,
        upper: Array,
        gradual: _Mask,
        ridge: Array,
    ) -> None: ...
    def solve(
        self, theta: Array, metric: Array, c: float, maxiter: int, tol: float
    ) -> tuple[float, int]: ...

def arch_path(
    y: Array,
    squares: Array,
    level: Array,
    shocks: Array,
    ar: Array,
    omega: float,
    alpha: Array,
    start: int,
    cutoff: float,
) -> tuple[Array, Array]: ...
