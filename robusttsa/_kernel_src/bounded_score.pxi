# The bounded score of Mancini et al. (2005), equation (10), and its moments.


cdef class Filter:
    """A model's standardised residuals u and the vectors k1 and k2 of equation (5).

    `used` says how often each row counts in the sums: zero or one, or more in a
    bootstrap sample.
    """

    cdef Py_ssize_t n, k
    cdef const double[::1] used
    cdef double count
    cdef double[::1] u, variance
    cdef double[:, ::1] k1, k2

    def __init__(self, used, Py_ssize_t k):
        self.used, self.count = used, np.sum(used)
        self.n, self.k = len(used), k
        self.u, self.variance = np.zeros(self.n), np.ones(self.n)
        self.k1, self.k2 = np.zeros((k, self.n)), np.zeros((k, self.n))

    cdef int evaluate(self, const double* theta) except -1 nogil:
        """Fill the arrays; return 0 if theta gives no valid variance, else 1."""
        return 1

    def run(self, const double[::1] theta):
        """Evaluate at theta and say whether it is valid."""
        cdef bint valid
        with nogil:
            valid = self.evaluate(&theta[0])
        return valid

    def arrays(self):
        """Return views of u, the variance, k1 and k2 from the last evaluation."""
        return tuple(map(np.asarray, (self.u, self.variance, self.k1, self.k2)))


cdef class BoundedScore:
    """Sample means of the score of a filter, bounded in the metric of a matrix.

    Equation (11) asks that the metric M = (A'A)^-1 be the second moment of the score.
    """

    cdef Filter filter
    cdef Centring centring
    cdef Py_ssize_t k
    cdef double[::1] mean, factor, whitener, second, slope, expected_second
    cdef double[:, ::1] gram, values, psi, work

    def __init__(self, Filter filter, Centring centring):
        cdef Py_ssize_t k = filter.k
        self.filter, self.centring, self.k = filter, centring, k
        self.mean = np.empty(k)
        self.factor, self.whitener, self.second, self.slope, self.expected_second = (
            np.zeros((5, k * k))
        )
        self.gram, self.values = np.empty((3, BLOCK)), np.empty((N_VALUES + 1, BLOCK))
        self.psi, self.work = np.empty((k, BLOCK)), np.empty((3, BLOCK))

    cdef bint set_metric(self, const double* metric, double c) noexcept nogil:
        """Store A / c; fail if the metric is not positive definite."""
        cdef Py_ssize_t i, j, k = self.k
        copy(metric, &self.factor[0], k * k)
        if cholesky(&self.factor[0], k):
            return False
        for j in range(k):
            clear(&self.mean[0], k)
            self.mean[j] = 1 / c
            solve_lower(&self.factor[0], &self.mean[0], k)
            for i in range(k):
                self.whitener[i * k + j] = self.mean[i]
        return True

    cdef void centre_block(self, Py_ssize_t start, Py_ssize_t m) noexcept nogil:
        cdef double* v1 = &self.work[0, 0]
        cdef double* v2 = &self.work[1, 0]
        cdef const double* row
        cdef Py_ssize_t j, n = self.filter.n
        clear(&self.gram[0, 0], 3 * BLOCK)
        for j in range(self.k):
            row = &self.whitener[j * self.k]
            clear(v1, 2 * BLOCK)
            add_columns(m, 1, row, &self.filter.k1[0, start], n, j + 1, v1)
            add_columns(m, 1, row, &self.filter.k2[0, start], n, j + 1, v2)
            add_product(m, v1, v1, &self.gram[0, 0])
            add_product(m, v1, v2, &self.gram[1, 0])
            add_product(m, v2, v2, &self.gram[2, 0])
        self.centring.look_up(m, &self.gram[0, 0], &self.values[0, 0])

    cdef void score_block(self, Py_ssize_t start, Py_ssize_t m) noexcept nogil:
        """Fill psi, and leave the weights in the last row of the work space."""
        cdef double* p1 = &self.work[0, 0]
        cdef double* p2 = &self.work[1, 0]
        cdef double u, e1, e2, norm, weight
        cdef Py_ssize_t i, j
        for i in range(m):
            u = self.filter.u[start + i]
            e1, e2 = u * u - 1 - self.values[0, i], u - self.values[1, i]
            norm = squared_norm(
                Gram(self.gram[0, i], self.gram[1, i], self.gram[2, i]), e1, e2
            )
            weight = self.values[N_VALUES, i] * (1 / sqrt(norm) if norm > 1 else 1)
            self.work[2, i] = weight
            p1[i], p2[i] = weight * e1, weight * e2
        for j in range(self.k):
            multiply(m, p1, &self.filter.k1[j, start], &self.psi[j, 0])
            add_product(m, p2, &self.filter.k2[j, start], &self.psi[j, 0])

    cdef void add_expected(
        self, Py_ssize_t start, Py_ssize_t m, int first, double* out
    ) noexcept nogil:
        """Add (k1, k2) S (k1, k2)' for the 2 x 2 moment S in rows first to first + 2."""
        cdef double* mix = &self.work[0, 0]
        cdef const double* columns[2]
        cdef Py_ssize_t j, side, n = self.filter.n
        columns[0], columns[1] = &self.filter.k1[0, start], &self.filter.k2[0, start]
        for j in range(self.k):
            for side in range(2):
                multiply(m, &self.values[first + side, 0], columns[0] + j * n, mix)
                add_product(m, &self.values[first + side + 1, 0], columns[1] + j * n, mix)
                multiply(m, mix, &self.filter.used[start], mix)
                add_dots(m, mix, columns[side], n, j + 1, out + j * self.k)

    cdef void accumulate(self, bint slope, bint expected_second) noexcept nogil:
        cdef Py_ssize_t start = 0, m, j, k = self.k
        cdef double share = 1 / self.filter.count
        cdef double* product = &self.work[0, 0]
        clear(&self.mean[0], k)
        clear(&self.second[0], k * k)
        clear(&self.slope[0], k * k)
        clear(&self.expected_second[0], k * k)
        while start < self.filter.n:
            m = min(BLOCK, self.filter.n - start)
            self.centre_block(start, m)
            self.score_block(start, m)
            add_dots(m, &self.filter.used[start], &self.psi[0, 0], BLOCK, k, &self.mean[0])
            for j in range(k):
                multiply(m, &self.psi[j, 0], &self.filter.used[start], product)
                add_dots(m, product, &self.psi[0, 0], BLOCK, j + 1, &self.second[j * k])
            if slope:
                self.add_expected(start, m, 2, &self.slope[0])
            if expected_second:
                self.add_expected(start, m, 5, &self.expected_second[0])
            start += m
        for j in range(k):
            self.mean[j] *= share
        mirror_lower(&self.second[0], k, share)
        mirror_lower(&self.slope[0], k, share)
        mirror_lower(&self.expected_second[0], k, share)

    cdef int require_metric(self, const double[:, ::1] metric, double c) except -1:
        if not self.set_metric(&metric[0, 0], c):
            raise np.linalg.LinAlgError("the score's metric is not positive definite")
        return 0

    cdef object square(self, double[::1] flat):
        return np.array(flat).reshape(self.k, self.k)

    def sample_moments(self, const double[:, ::1] metric, double c):
        """Return the mean and the second moment of the score in the sample."""
        self.require_metric(metric, c)
        with nogil:
            self.accumulate(False, False)
        return np.array(self.mean), self.square(self.second)

    def expected_moments(self, const double[:, ::1] metric, double c):
        """Return the slope D and the second moment under the reference model."""
        self.require_metric(metric, c)
        with nogil:
            self.accumulate(True, True)
        return self.square(self.slope), self.square(self.expected_second)

    def rows(self, const double[:, ::1] metric, double c):
        """Return the score, of shape (k, n), and the weights."""
        scores, weights = np.empty((self.k, self.filter.n)), np.empty(self.filter.n)
        cdef double[:, ::1] score = scores
        cdef double[::1] weight = weights
        cdef Py_ssize_t start = 0, m, j
        self.require_metric(metric, c)
        with nogil:
            while start < self.filter.n:
                m = min(BLOCK, self.filter.n - start)
                self.centre_block(start, m)
                self.score_block(start, m)
                copy(&self.work[2, 0], &weight[start], m)
                for j in range(self.k):
                    copy(&self.psi[j, 0], &score[j, start], m)
                start += m
        return scores, weights
