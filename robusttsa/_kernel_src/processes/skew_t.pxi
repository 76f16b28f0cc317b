# The skewed t distribution of Hansen (1994).


cdef class SkewT(StudentT):
    """(b u + a) is Student's t, narrowed by 1 - skew below zero and widened by 1 + skew above."""

    cdef double skew, a, b

    def __init__(self, double eta, double skew, double a, double b):
        StudentT.__init__(self, eta)
        self.skew = skew
        self.a = a
        self.b = b

    cdef void location_scores(self, Py_ssize_t n, const double* u, double* out) noexcept nogil:
        cdef double slopes[BLOCK]
        cdef double z, narrowing
        cdef Py_ssize_t i
        for i in range(n):
            z = self.b * u[i] + self.a
            narrowing = 1 / (1 + copysign(1, z) * self.skew)
            out[i] = z * narrowing
            slopes[i] = self.b * narrowing
        StudentT.location_scores(self, n, out, out)
        multiply(n, slopes, out, out)
