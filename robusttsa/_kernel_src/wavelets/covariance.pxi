# The sum over lags in Theorem 2.3 of Guerrier and Molinari; see wavelets/_covariance.py.

cdef extern from "wavelets/covariance.h" nogil:
    double mehler_sum(Py_ssize_t n, const double* cross_cov, double factor,
                      const double* shares, Py_ssize_t terms, const double* series,
                      double* work)


def influence_sums(const double[:, ::1] cross_cov, const double[::1] factors,
                   const double[:, ::1] shares, const double[::1] series,
                   Py_ssize_t first_near):
    """For each row, the sum over the lags of the share times the influences' covariance.

    That is the power `series` in rho^2, which is a row's factor times its squared
    `cross_cov`, up to one. Before the row `first_near` it is 2 rho^2.
    """
    cdef Py_ssize_t i, lags = cross_cov.shape[1]
    cdef double[::1] sums = np.empty(cross_cov.shape[0]), work = np.empty(2 * lags)
    cdef double leading = 2
    cdef bint is_near
    with nogil:
        for i in range(sums.shape[0]):
            is_near = i >= first_near
            sums[i] = mehler_sum(
                lags, &cross_cov[i, 0], factors[i], &shares[i, 0],
                series.shape[0] if is_near else 1, &series[0] if is_near else &leading, &work[0],
            )
    return np.asarray(sums)
