"""The error that comes from estimating the border between two regimes."""

from dataclasses import replace

import numpy as np

from robusttsa._typing import Array
from robusttsa.volatility._sandwich import Expansion
from robusttsa.volatility._system import Root, System


def with_moving_border(
    system: System, root: Root, fixed: Expansion, border: Array
) -> Expansion:
    """Correct an expansion that takes the regimes as given.

    The rows of `border` are the derivatives in theta of the parameters that place the
    border. Their error puts rows into the wrong regime, which moves the estimate by as
    much as sampling does. Shifting the border by a standard error each way splits that
    move in two: an odd part, which feeds back into the border, and an even part, since
    a wrong row biases the fit whichever side it came from.
    """
    problem, free, theta = system.problem, fixed.free, root.theta
    border = np.pad(border, ((0, 0), (0, len(theta) - problem.k)))
    errors = border @ fixed.rows
    factor, inverse = np.linalg.cholesky(errors @ errors.T), np.linalg.pinv(border)

    def estimate_with(step: Array) -> Array:
        """One Newton step from theta, with the regimes of theta + step."""
        moved = problem.with_data(problem.data, (theta + step)[: problem.k])
        other = System(replace(moved, used=problem.used), system.estimator, system.c)
        change = np.zeros(len(theta))
        if other.move(theta):
            mean = other.moments(root.metric)[0]
            change[free] = -np.linalg.solve(fixed.slope, mean[free])
        return change

    steps = (inverse @ factor).T
    up, down = (
        np.array([estimate_with(x) for x in side]).T for side in (steps, -steps)
    )
    even = (up + down) / 2 - estimate_with(0 * theta)[:, None]
    feedback = (up - down) / 2 @ np.linalg.solve(factor, border)
    gain = np.linalg.inv(np.eye(len(theta)) - feedback)
    return fixed._replace(rows=gain @ fixed.rows, kinks=gain @ even)
