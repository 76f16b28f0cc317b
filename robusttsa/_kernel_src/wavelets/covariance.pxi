# The sum over lags in Theorem 2.3 of Guerrier and Molinari; see wavelets/_covariance.py.

cdef extern from "wavelets/covariance.h" nogil:
    double mehler_sum(Py_ssize_t n, const double* lags, const double* cross_cov,
                      double factor, double height, double plateau, double fall,
                      Py_ssize_t terms, const double* series, double* work)


def influence_sums(const double[:, ::1] cross_cov, const double[::1] factors,
                   const double[:, ::1] shares, const unsigned char[::1] is_near,
                   const double[::1] series):
    """For each pair of levels, the sum over lags of the share times the influences' covariance.

    A row of `cross_cov` is in the order of the FFT, and its squares times the pair's factor
    are rho^2. The covariance is the power `series` in that if the pair `is_near`, and else
    2 rho^2. A row of `shares` has their height, their plateau and the length of their fall.
    """
    cdef Py_ssize_t i, n = cross_cov.shape[1]
    cdef double[::1] sums = np.empty(cross_cov.shape[0]), lags = np.empty(n)
    cdef double[::1] work = aligned_zeros(2 * n)
    cdef double leading = 2
    with nogil:
        for i in range(n):
            lags[i] = min(i, n - i)
        for i in range(sums.shape[0]):
            sums[i] = mehler_sum(
                n, &lags[0], &cross_cov[i, 0], factors[i], shares[i, 0], shares[i, 1],
                shares[i, 2], series.shape[0] if is_near[i] else 1,
                &series[0] if is_near[i] else &leading, &work[0],
            )
    return np.asarray(sums)
