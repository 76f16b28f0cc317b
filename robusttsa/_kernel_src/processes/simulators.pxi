# Paths of the built-in structural processes from given standard normal shocks.


def arma_garch_path(
    double constant, const double[::1] ar, const double[::1] ma, double omega,
    const double[::1] alpha, const double[::1] beta, const double[::1] shocks,
):
    """Start at the mean, with the variance that holds without shocks."""
    cdef Py_ssize_t t, i, count, start = 0, n = shocks.shape[0]
    cdef Py_ssize_t m = max(ar.shape[0], ma.shape[0], alpha.shape[0], beta.shape[0])
    result, trail = np.empty(n), np.zeros((4, m + BLOCK))
    trail[0], trail[3] = constant / (1 - np.sum(ar)), omega / (1 - np.sum(beta))
    cdef double[:, ::1] past = trail
    cdef double[::1] y = result
    cdef double variance, shock
    with nogil:
        while start < n:
            count = min(BLOCK, n - start)
            for t in range(m, m + count):
                variance = omega + lag_sum(beta, &past[3, t]) + lag_sum(alpha, &past[2, t])
                shock = shocks[start + t - m]
                # Squaring the shock keeps the root out of the variance's recursion.
                past[3, t], past[2, t] = variance, variance * (shock * shock)
                past[1, t] = sqrt(variance) * shock
                past[0, t] = constant + past[1, t] + lag_sum(ma, &past[1, t])
                past[0, t] += lag_sum(ar, &past[0, t])
            copy(&past[0, m], &y[start], count)
            for i in range(4):
                memmove(&past[i, 0], &past[i, count], m * sizeof(double))
            start += count
    return result


def volatility_path(double mu, double phi, double sigma, const double[:, ::1] shocks):
    """Log-normal stochastic volatility; the second shock drives the log variance."""
    result = np.empty(shocks.shape[0])
    cdef double[::1] y = result
    cdef double h = 0
    cdef Py_ssize_t t
    with nogil:
        for t in range(y.shape[0]):
            h = phi * h + sigma * shocks[t, 1]
            y[t] = exp(0.5 * (mu + h)) * shocks[t, 0]
    return result


def asymmetric_path(
    const double[::1] positive, const double[::1] negative, const double[::1] shocks
):
    """Wecker's (1981) asymmetric moving average."""
    result = np.array(shocks)
    cdef double[::1] y = result
    cdef Py_ssize_t t, i
    with nogil:
        for i in range(positive.shape[0]):
            for t in range(y.shape[0] - i - 1):
                y[t + i + 1] += shocks[t] * (positive[i] if shocks[t] > 0 else negative[i])
    return result


def square_root_path(double kappa, double mu, double sigma, const double[:, ::1] shocks):
    """The Cox-Ingersoll-Ross diffusion at unit intervals, in one substep per shock.

    Each substep is log-normal with the exact conditional mean and variance. So the
    path is positive and, unlike one from the exact law, smooth in the parameters.
    """
    result = np.empty(shocks.shape[0])
    cdef double[::1] y = result
    cdef double lost = -expm1(-kappa / shocks.shape[1]), x = mu, mean, spread
    cdef double factor = sigma * sigma * lost / kappa
    cdef Py_ssize_t t, i
    with nogil:
        for t in range(y.shape[0]):
            for i in range(shocks.shape[1]):
                mean = x + lost * (mu - x)
                spread = log1p(factor * (x * (1 - lost) + 0.5 * mu * lost) / (mean * mean))
                x = mean * exp(sqrt(spread) * shocks[t, i] - 0.5 * spread)
            y[t] = x
            if t % (4096 * BLOCK) == 0:
                check_interrupt()
    return result
