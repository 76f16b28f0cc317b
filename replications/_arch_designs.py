"""The AR(1)-ARCH(1) designs of Mancini, Ronchetti and Trojani (2005), section 5."""

import numpy as np

TRUTH = np.array([0.01, 0.8, 0.02, 0.8])
BURN_IN = 500


def ar_arch(params, shocks: np.ndarray) -> np.ndarray:
    """The series after its burn-in, by a recursion that owes nothing to the package."""
    const, ar, omega, alpha = params
    y, resid, path = 0.0, 0.0, []
    for shock in shocks.tolist():
        resid = (omega + alpha * resid * resid) ** 0.5 * shock
        y = const + ar * y + resid
        path.append(y)
    return np.array(path[BURN_IN:])


def draw(
    rng: np.random.Generator, table: int, design: str, n: int = 1000
) -> np.ndarray:
    """One sample of Table 1 or of the more heavily contaminated Table 3."""
    shocks = rng.standard_normal(n + BURN_IN)
    if design == "innovation":
        spread = 3 if table == 1 else 5
        shocks *= np.where(rng.random(len(shocks)) < 0.01, spread, 1)
        shocks /= np.sqrt(0.99 + 0.01 * spread**2)
    y = ar_arch(TRUTH, shocks)
    if design == "replacement":
        share, values = (0.005, 1.5) if table == 1 else (0.05, rng.standard_normal(n))
        y = np.where(rng.random(n) < share, values, y)
    return y


def innovations(
    rng: np.random.Generator, count: int, df: float | None = None
) -> np.ndarray:
    """Normal or Student t draws with unit variance."""
    if df is None:
        return rng.standard_normal(count)
    return rng.standard_t(df, count) * np.sqrt(1 - 2 / df)


def gjr(omega, alpha, gamma, beta, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A GJR-GARCH(1,1) series and its volatility, after the burn-in."""
    variance, path = 1.0, []
    for shock in shocks.tolist():
        path.append(variance)
        variance = (
            omega + ((alpha + gamma * (shock < 0)) * shock * shock + beta) * variance
        )
    sd = np.sqrt(path[BURN_IN:])
    return sd * shocks[BURN_IN:], sd
