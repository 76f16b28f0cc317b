# The bounded score of Mancini et al. (2005), equation (10), and its moments.


cdef class BoundedScore(Equations):
    """The score of a filter, bounded in the metric of a matrix and centred.

    Equation (11) asks that the metric M = (A'A)^-1 be the second moment of the score.
    """

    cdef Filter filter
    cdef Centring centring
    cdef Distribution distribution
    cdef Screen screen
    cdef double[::1] factor, whitener, expected_second
    cdef double[:, ::1] gram, values, psi, work

    def __init__(self, Filter filter, tuple reference):
        cdef Py_ssize_t k = filter.k
        super().__init__(k)
        self.filter = filter
        self.factor, self.whitener, self.expected_second = np.zeros((3, k * k))
        self.gram, self.work = np.empty((2, 3, BLOCK))
        self.values = np.zeros((N_VALUES + 1, BLOCK))
        self.psi = np.empty((k, BLOCK))
        self.set_reference(reference)

    def set_reference(self, tuple reference):
        """Take (centring, distribution, screen)."""
        self.centring, self.distribution = reference[:2]
        self.screen = read_screen(reference[2])

    def move(self, theta):
        """Evaluate the filter at theta and say whether that is valid."""
        return self.filter.run(theta)

    cdef int measure(
        self, const double* theta, const double* metric, double c
    ) except -1 nogil:
        if not (self.set_metric(metric, c) and self.filter.evaluate(theta)):
            return 0
        self.accumulate(not self.keeps_slope, False, 1)
        return 1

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

    cdef void centre_block(self, Py_ssize_t start, Py_ssize_t m, bint moments) noexcept nogil:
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
        self.centring.look_up(
            m, &self.gram[0, 0], N_VALUES if moments else N_CENTRES, &self.values[0, 0]
        )

    cdef void score_block(self, Py_ssize_t start, Py_ssize_t m) noexcept nogil:
        """Fill psi, and leave the weights in the last row of the work space."""
        cdef double* p1 = &self.work[0, 0]
        cdef double* p2 = &self.work[1, 0]
        cdef double u, e1, e2, norm, weight
        cdef Py_ssize_t i, j
        self.distribution.location_scores(m, &self.filter.u[start], p2)
        for i in range(m):
            u = self.filter.u[start + i]
            e1 = u * p2[i] - 1 - self.values[0, i]
            e2 = p2[i] - self.values[1, i]
            norm = squared_norm(
                Gram(self.gram[0, i], self.gram[1, i], self.gram[2, i]), e1, e2
            )
            weight = self.values[N_VALUES, i] * (1 / sqrt(norm) if norm > 1 else 1)
            weight *= kept(self.screen, u)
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

    cdef void accumulate(
        self, bint slope, bint expected_second, Py_ssize_t thin
    ) noexcept nogil:
        """Average over one block of rows in every `thin`."""
        cdef Py_ssize_t start = 0, m, j, k = self.k
        cdef double share, count = 0
        clear(&self.mean[0], k)
        clear(&self.second[0], k * k)
        if slope:
            clear(&self.slope[0], k * k)
        clear(&self.expected_second[0], k * k)
        while start < self.filter.n:
            m = min(BLOCK, self.filter.n - start)
            self.centre_block(start, m, slope or expected_second)
            self.score_block(start, m)
            add_dots(m, &self.filter.used[start], &self.psi[0, 0], BLOCK, k, &self.mean[0])
            add_gram(m, &self.filter.used[start], &self.psi[0, 0], BLOCK, k,
                     &self.second[0], NULL, NULL)
            if slope:
                self.add_expected(start, m, 2, &self.slope[0])
            if expected_second:
                self.add_expected(start, m, 5, &self.expected_second[0])
            for j in range(m if thin > 1 else 0):
                count += self.filter.used[start + j]
            start += m * thin
        share = 1 / (greater(count, 1) if thin > 1 else self.filter.count)
        for j in range(k):
            self.mean[j] *= share
        mirror_lower(&self.second[0], k, share)
        if slope:
            mirror_lower(&self.slope[0], k, share)
        mirror_lower(&self.expected_second[0], k, share)

    cdef int require_metric(self, const double[:, ::1] metric, double c) except -1:
        if not self.set_metric(&metric[0, 0], c):
            raise np.linalg.LinAlgError("the score's metric is not positive definite")
        return 0

    cdef object square(self, double[::1] flat):
        return np.array(flat).reshape(self.k, self.k)

    def sample_moments(self, const double[:, ::1] metric, double c, Py_ssize_t thin=1):
        """Return the mean and the second moment of the score in the sample."""
        self.require_metric(metric, c)
        with nogil:
            self.accumulate(False, False, thin)
        return np.array(self.mean), self.square(self.second)

    def expected_moments(self, const double[:, ::1] metric, double c):
        """Return the slope D and the second moment under the reference model."""
        self.require_metric(metric, c)
        with nogil:
            self.accumulate(True, True, 1)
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
                self.centre_block(start, m, False)
                self.score_block(start, m)
                copy(&self.work[2, 0], &weight[start], m)
                for j in range(self.k):
                    copy(&self.psi[j, 0], &score[j, start], m)
                start += m
        return scores, weights
