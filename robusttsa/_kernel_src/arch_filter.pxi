# Residuals, variances and their derivatives in a regression with ARCH(p) errors.


cdef class ArchFilter(Filter):
    """theta holds the coefficients of x, then omega and alpha.

    A row that is not `observed` has no residual: later rows see `presample` in
    place of its square.
    """

    cdef const double[:, ::1] x
    cdef const double[::1] y
    cdef const unsigned char[::1] observed
    cdef Py_ssize_t p
    cdef double presample
    cdef double[::1] resid

    def __init__(self, x, y, observed, used, Py_ssize_t p, double presample):
        super().__init__(used, len(x) + 1 + p)
        self.x, self.y, self.observed, self.p = x, y, observed, p
        self.presample = presample
        self.resid = np.empty(self.n)

    cdef int evaluate(self, const double* theta) except -1 nogil:
        cdef Py_ssize_t t, i, j, m = self.x.shape[0]
        cdef const double* alpha = theta + m + 1
        cdef double variance, inverse, half, factor
        copy(&self.y[0], &self.resid[0], self.n)
        if m:
            add_columns(self.n, -1, theta, &self.x[0, 0], self.n, m, &self.resid[0])
        for t in range(self.n):
            variance = theta[m]
            for j in range(m):
                self.k1[j, t] = 0
            for i in range(self.p):
                if t > i and self.observed[t - 1 - i]:
                    factor = self.resid[t - 1 - i]
                    self.k1[m + 1 + i, t] = factor * factor
                    for j in range(m):
                        self.k1[j, t] -= 2 * alpha[i] * factor * self.x[j, t - 1 - i]
                else:
                    self.k1[m + 1 + i, t] = self.presample
                variance += alpha[i] * self.k1[m + 1 + i, t]
            if not 0 < variance < INFINITY:
                return 0
            inverse = 1 / sqrt(variance)
            half = 0.5 * inverse * inverse
            self.variance[t], self.u[t] = variance, self.resid[t] * inverse
            self.k1[m, t] = 1
            for j in range(self.k):
                self.k1[j, t] *= half
            for j in range(m):
                self.k2[j, t] = self.x[j, t] * inverse
        return 1
