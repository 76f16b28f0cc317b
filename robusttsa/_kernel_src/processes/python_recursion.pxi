# The recursion of a user's own model, whose moments depend on the past values alone.


cdef class PythonRecursion(Recursion):
    """Calls ``moments(t, values)``, with the past values oldest first.

    A call is slow, so `known` holds the mean and variance of each observation of `y`,
    as two rows. They serve wherever the past is that of `y`, which may be empty.
    """

    cdef object moments
    cdef const double[::1] y
    cdef const double[:, ::1] known

    def __init__(self, moments, ar, y, known):
        self.moments = moments
        self.variance = Variance(0, None, 0)
        self.ar = ar
        self.ma = np.empty(0)
        self.depth = len(ar)
        self.y = y
        self.known = known

    cdef bint is_known(self, Py_ssize_t t, Past past) noexcept nogil:
        cdef Py_ssize_t lag
        if not self.depth <= t < self.y.shape[0]:
            return False
        for lag in range(1, self.depth + 1):
            if past.values[-lag] != self.y[t - lag]:
                return False
        return True

    cdef int predict(
        self, Py_ssize_t t, Past past, double* mean, double* variance
    ) except -1 nogil:
        if self.is_known(t, past):
            mean[0] = self.known[0, t]
            variance[0] = self.known[1, t]
            return 0
        with gil:
            mean[0], variance[0] = self.moments(t, to_array(past.values - self.depth, self.depth))
        return 0
