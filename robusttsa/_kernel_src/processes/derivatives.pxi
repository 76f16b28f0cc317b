# The derivatives of a conditional mean and variance in their parameters.


@cython.final
cdef class Derivatives:
    """The chain rule along the recursion, for one block of observations at a time.

    The parameters are `n_mean` of the mean, `n_intercept` of the variance's intercept,
    and the variance's weights. The mean takes observed lags as regressors, so it has
    no moving average. For each block, a caller

    1. runs the recursion into `past`, and writes to `by_mean` and `by_variance` how the
       squares that it records depend on their own mean and variance;
    2. writes the derivatives of the mean, at a fixed variance, to `of_mean`, and those
       of the intercept to `of_variance`; if the variance is in the mean, also `coupling`,
       the mean's derivative in it;
    3. calls `propagate`, reads `of_variance`, and calls `advance`.
    """

    cdef Variance variance
    cdef Py_ssize_t n_mean, n_intercept, k, depth, stride
    # Each row of the table holds the `depth` entries before a block, then the block.
    cdef double[:, ::1] table, feedback
    cdef Past past, by_mean, by_variance
    cdef double* coupling

    def __init__(self, Variance variance not None, n_mean, n_intercept):
        self.variance = variance
        self.n_mean = n_mean
        self.n_intercept = n_intercept
        self.k = n_mean + n_intercept + variance.size
        self.depth = max(variance.depth, 1)
        self.stride = self.depth + BLOCK
        self.table = np.zeros((self.k + n_mean + 3 * N_TRACKS + 1, self.stride))
        self.feedback = np.empty((self.depth, BLOCK))
        self.past = past_at(&self.table[self.k + self.n_mean, self.depth], self.stride)
        self.by_mean = past_at(self.past.variances + self.stride, self.stride)
        self.by_variance = past_at(self.by_mean.variances + self.stride, self.stride)
        self.coupling = self.by_variance.variances + self.stride
        fill(self.by_variance.variances, BLOCK, 1)

    cdef inline double* of_variance(self, Py_ssize_t j) noexcept nogil:
        return &self.table[j, self.depth]

    cdef inline double* of_mean(self, Py_ssize_t j) noexcept nogil:
        return &self.table[self.k + j, self.depth]

    cdef void restart(self, double presample) noexcept nogil:
        """Begin a series after a past of this variance, which no parameter moves."""
        cdef Py_ssize_t row, lag
        for row in range(self.table.shape[0]):
            clear(&self.table[row, 0], self.depth)
        for lag in range(1, self.depth + 1):
            record_missing(past_ahead(self.past, -lag), 0, presample)

    cdef void propagate(self, Py_ssize_t n, bint coupled) noexcept nogil:
        """Complete the variance's derivatives. Only its feedback on itself is sequential."""
        cdef double through_mean[BLOCK]
        cdef double* feedback
        cdef Py_ssize_t j, lag, reach = 0
        for j in range(self.n_mean):
            clear(self.of_variance(j), n)
        self.variance.differentiate(
            self.past, n, self.of_variance(self.n_mean), self.n_intercept, self.stride
        )
        for lag in range(1, self.variance.depth + 1):
            feedback = &self.feedback[lag - 1, 0]
            self.variance.respond(self.past, self.by_mean, lag, n, through_mean)
            self.variance.respond(self.past, self.by_variance, lag, n, feedback)
            for j in range(self.n_mean):
                add_product(n, through_mean, self.of_mean(j) - lag, self.of_variance(j))
            if coupled:
                add_product(n, through_mean, self.coupling - lag, feedback)
            if dot(n, feedback, feedback) != 0:
                reach = lag
        if reach:
            self.feed_back(n, reach)

    cdef void feed_back(self, Py_ssize_t n, Py_ssize_t reach) noexcept nogil:
        cdef Py_ssize_t t, j, lag, k = self.k, stride = self.stride
        cdef double* slopes = self.of_variance(0)
        cdef double weight
        for t in range(n):
            for lag in range(1, reach + 1):
                weight = self.feedback[lag - 1, t]
                if weight != 0:
                    for j in range(k):
                        slopes[j * stride + t] += weight * slopes[j * stride + t - lag]

    cdef inline void advance(self, Py_ssize_t n) noexcept nogil:
        slide(self.table, self.depth, n)
