# The variance of Glosten, Jagannathan and Runkle (1993), which includes ARCH and GARCH.


cdef class GjrGarch(LaggedVariance):
    """An estimator's coordinates have alpha + gamma in place of each gamma with an alpha.

    So positivity is a bound on each.
    """

    cdef bint assign(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint valid = LaggedVariance.assign(self, theta)
        for i in range(min(self.p, self.o)):
            self.weights[self.p + i] -= theta[i]
        return valid

    cdef void differentiate(
        self, Past past, Past by_power, Py_ssize_t n, double* slopes, Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t i
        LaggedVariance.differentiate(self, past, by_power, n, slopes, stride)
        for i in range(min(self.p, self.o)):
            add_scaled(n, -1, past.signs - 1 - i, slopes + i * stride)
