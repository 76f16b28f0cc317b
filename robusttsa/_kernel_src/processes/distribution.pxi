# The standard normal distribution, which is also the interface of every other.


cdef class Distribution:
    """The distribution of innovations with mean zero and variance one."""

    cdef void location_scores(self, Py_ssize_t n, const double* u, double* out) noexcept nogil:
        """Write minus the derivative of the log density at each of up to BLOCK u."""
        copy(u, out, n)
