"""The equation of the distribution's shape, such as the degrees of freedom."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from robusttsa.volatility._equations import EstimatingEquations, Root

# About the slope of the equation, which turns its value into a distance to its root.
_TYPICAL_INFORMATION = 4.0
# The other equations are solved only to their tolerance, and this one inherits that noise.
_NOISE = 10


def solve_with_shape(
    equations: EstimatingEquations,
    solve_others: Callable[[Root], Root],
    start: Root,
    maxiter: int,
    tol: float,
) -> Root:
    """Find the root of the profile equation of one shape parameter, which falls in it.

    `solve_others` solves the other equations at the shape that ends its argument's theta.
    """
    tol *= _NOISE
    latest = start
    tried: dict[float, tuple[Root, float]] = {}

    def distance(shape: float) -> float:
        """Roughly how far above `shape` the root lies; zero within the tolerance."""
        nonlocal latest
        if shape not in tried:
            latest = solve_others(
                latest._replace(theta=np.r_[latest.theta[:-1], shape])
            )
            equations.move(latest.theta)
            value = float(equations.shape_rows()[0] @ equations.shares)
            gap = value / _TYPICAL_INFORMATION
            tried[shape] = latest, gap if abs(gap) > tol else 0.0
        return tried[shape][1]

    # Steps that double in length bracket the root, unless they reach a bound.
    (lowest,), (highest,) = equations.reference.distribution.shape_bounds
    near = far = float(start.theta[-1])
    step = distance(near)
    while distance(far) * step > 0:
        near = far
        far = min(max(near + step, lowest), highest)
        if far == near:
            return tried[far][0]
        step *= 2
    if not np.isfinite(distance(far)) or distance(far) == 0:
        return tried[far][0]
    shape, search = optimize.brentq(
        distance, near, far, xtol=tol, maxiter=maxiter, full_output=True, disp=False
    )
    distance(shape)
    root, _ = tried[shape]
    return root._replace(converged=root.converged and search.converged)
