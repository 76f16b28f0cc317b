# The Kalman filter of an ARMA process with GARCH innovations, which steps over outliers
# in the manner of Masreliez (1975).


def arma_filter(
    const double[::1] y, const double[::1] ar, const double[::1] loadings, first_cov,
    double omega, const double[::1] alpha, const double[::1] beta, double first_variance,
    screen,
):
    """Return each row's prediction, its error's variance and the share of it that is kept.

    y has mean zero and may hold NaN. `ar` and `loadings` are those of Harvey's form,
    whose state has the covariance `first_cov` at unit innovations.
    """
    cdef Screen bounds = read_screen(screen)
    cdef Py_ssize_t t, i, j, n = y.shape[0], r = ar.shape[0]
    cdef Py_ssize_t m = max(alpha.shape[0], beta.shape[0])
    result = np.empty((3, n))
    cdef double[:, ::1] out = result, past = np.full((2, m + n + 1), first_variance)
    cdef double[:, ::1] cov = np.pad(first_variance * first_cov, (0, 1))
    cdef double[::1] state = np.zeros(r + 1), gain = np.zeros(r + 1)
    cdef double total, resid, keep, square, first, variance
    with nogil:
        for t in range(n):
            total, resid, keep, square = cov[0, 0], y[t] - state[0], 0, 1
            if not isnan(resid):
                keep, square = kept(bounds, resid / sqrt(total)), bounds.rest
            out[0, t], out[1, t], out[2, t] = state[0], total, keep
            if keep > 0:
                square += keep * (resid * resid / total - square)
                for i in range(r):
                    gain[i] = cov[i, 0] / total
                for i in range(r):
                    state[i] += keep * gain[i] * resid
                    for j in range(r):
                        cov[i, j] -= keep * gain[i] * gain[j] * total
            past[0, m + t] = square * past[1, m + t]
            variance = omega + lag_sum(alpha, &past[0, m + t + 1])
            variance += lag_sum(beta, &past[1, m + t + 1])
            past[1, m + t + 1], first = variance, state[0]
            for i in range(r + 1):
                gain[i] = cov[i, 0]
            for i in range(r):
                state[i] = ar[i] * first + state[i + 1]
                for j in range(r):
                    cov[i, j] = cov[i + 1, j + 1] + loadings[i] * loadings[j] * variance
                    cov[i, j] += ar[i] * (ar[j] * gain[0] + gain[j + 1]) + ar[j] * gain[i + 1]
    return result
