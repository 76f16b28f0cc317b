# What the bounded score needs from a model of conditional mean and variance.


cdef class Filter:
    """Standardised residuals u and the vectors k1 and k2 of Mancini et al.'s (5).

    `used` says how often each row counts in the sums: zero or one, or more in a
    bootstrap sample. This base class holds fixed arrays.
    """

    cdef Py_ssize_t n, k
    cdef const double[::1] used
    cdef double count
    cdef Screen screen
    cdef double[::1] u, mean, variance
    cdef double[:, ::1] k1, k2

    def __init__(self, used, Py_ssize_t k):
        self.used, self.count = used, np.sum(used)
        self.n, self.k = len(used), k
        self.screen = Screen(INFINITY, INFINITY, 1)
        self.u, self.mean, self.variance = np.zeros((3, self.n))
        self.k1, self.k2 = np.zeros((2, k, self.n))

    cdef int evaluate(self, const double* theta) except -1 nogil:
        """Fill the arrays; return 0 if theta gives no valid variance, else 1."""
        return 1

    def set_screen(self, screen):
        """Bound what an outlier feeds into the model's recursion, if it has one."""
        self.screen = read_screen(screen)

    def run(self, const double[::1] theta):
        """Evaluate at theta and say whether it is valid."""
        cdef bint valid
        with nogil:
            valid = self.evaluate(&theta[0])
        return valid

    def moments(self):
        """Return views of u, the mean and the variance from the last evaluation."""
        return np.asarray(self.u), np.asarray(self.mean), np.asarray(self.variance)

    def vectors(self):
        """Return views of k1 and k2 from the last evaluation."""
        return np.asarray(self.k1), np.asarray(self.k2)


cdef class PythonFilter(Filter):
    """Calls ``fill(filter, theta)``, which writes to the views and returns validity."""

    cdef object fill

    def __init__(self, used, Py_ssize_t k, fill):
        super().__init__(used, k)
        self.fill = fill

    cdef int evaluate(self, const double* theta) except -1 nogil:
        with gil:
            return bool(self.fill(self, to_array(theta, self.k)))
