# Student's t distribution, scaled to unit variance.


cdef class StudentT(Distribution):
    """It has 1 / eta degrees of freedom."""

    cdef double eta

    def __init__(self, double eta):
        self.eta = eta

    cdef void location_scores(self, Py_ssize_t n, const double* u, double* out) noexcept nogil:
        cdef double eta = self.eta
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = u[i] * (1 + eta) / (1 + eta * (u[i] * u[i] - 2))
