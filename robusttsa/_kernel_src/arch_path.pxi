# One pass along an AR-ARCH path: the step shared by simulation, forecasts and cleaning.


def arch_path(
    double[::1] y, double[::1] squares, const double[::1] level,
    const double[::1] shocks, const double[::1] ar, double omega,
    const double[::1] alpha, Py_ssize_t start, double cutoff,
):
    """Continue y and its squared residuals in place from row `start`.

    An observed y is kept, unless it lies more than `cutoff` conditional standard
    deviations out. A NaN or rejected y is drawn with its shock or, if that is NaN
    too, replaced by its expectation. Returns the conditional means and variances.
    """
    cdef Py_ssize_t t, i, n = y.shape[0]
    means, variances = np.zeros(n), np.zeros(n)
    cdef double[::1] mean = means, variance = variances
    cdef double resid
    with nogil:
        for t in range(start, n):
            mean[t], variance[t] = level[t], omega
            for i in range(ar.shape[0]):
                mean[t] += ar[i] * y[t - 1 - i]
            for i in range(alpha.shape[0]):
                variance[t] += alpha[i] * squares[t - 1 - i]
            resid = y[t] - mean[t]
            if not fabs(resid) <= cutoff * sqrt(variance[t]):
                if isnan(shocks[t]):
                    y[t], squares[t] = mean[t], variance[t]
                    continue
                resid = sqrt(variance[t]) * shocks[t]
                y[t] = mean[t] + resid
            squares[t] = resid * resid
    return means, variances
