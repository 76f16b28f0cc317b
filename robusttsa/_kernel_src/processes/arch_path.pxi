# Paths of an AR-GARCH process: the step shared by simulation, forecasts and cleaning.

# After this many rejected values in a row the series has moved, and the mean follows.
cdef int LONGEST_PATCH = 3


cdef inline double lag_sum(
    const double[::1] coefficients, const double* now
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(coefficients.shape[0]):
        total += coefficients[i] * now[-1 - i]
    return total


def arch_paths(
    process, history, const double[::1] level, const double[::1] floor,
    const double[::1] y, const double[:, ::1] shocks, screen,
):
    """Run one path per row of `shocks` from the same history.

    `level` and `floor` are the parts of the mean and variance that the past does not
    affect. An observed y is kept as far as the screen allows. A NaN is drawn with its
    shock or, if that is NaN too, replaced by its expectation.

    Returns the values, means and variances, stacked, and the last path's history:
    the latest values, squared residuals, their negative parts and variances.
    """
    cdef const double[::1] ar = process.ar, ar_regime = process.ar_regime
    cdef const double[::1] alpha = process.alpha, gamma = process.gamma
    cdef const double[::1] beta = process.beta
    cdef double threshold = process.threshold, omega_regime = process.omega_regime
    cdef double kappa = process.kappa
    cdef int form = process.form, patch
    cdef Screen bounds = read_screen(screen)
    cdef Py_ssize_t path, t, s, n = y.shape[0], m = history.shape[1]
    result, trail = np.empty((3, shocks.shape[0], n)), np.pad(history, ((0, 0), (0, n)))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] past = trail
    cdef double mean, variance, resid, keep, rest
    with nogil:
        for path in range(shocks.shape[0]):
            patch = 0
            for t in range(n):
                s = m + t
                mean = level[t] + lag_sum(ar, &past[0, s])
                variance = floor[t] + lag_sum(alpha, &past[1, s])
                variance += lag_sum(gamma, &past[2, s]) + lag_sum(beta, &past[3, s])
                if mean > 0 if isnan(threshold) else past[0, s - 1] > threshold:
                    mean += lag_sum(ar_regime, &past[0, s])
                    variance += omega_regime
                if form != NOT_IN_MEAN:
                    mean += kappa * mean_effect(form, variance)
                keep, rest = 1, 1
                if not isnan(y[t]):
                    resid = y[t] - mean
                    keep = kept(bounds, resid / sqrt(variance))
                    rest = rejected_square(bounds, form, kappa, variance, resid)
                    patch = patch + 1 if keep < 1 else 0
                    past[0, s] = mean + keep * resid if 0 < patch <= LONGEST_PATCH else y[t]
                elif isnan(shocks[path, t]):
                    resid, keep, past[0, s] = 0, 0, mean
                else:
                    resid = sqrt(variance) * shocks[path, t]
                    past[0, s] = mean + resid
                rest *= (1 - keep) * variance
                past[1, s] = keep * resid * resid + rest
                past[2, s] = (keep * resid * resid if resid < 0 else 0) + 0.5 * rest
                past[3, s] = variance
                out[0, path, t], out[1, path, t], out[2, path, t] = past[0, s], mean, variance
    return result, trail[:, n:].copy()
