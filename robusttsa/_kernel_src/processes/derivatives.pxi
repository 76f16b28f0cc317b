# The derivatives of a conditional mean and variance in their parameters.


@cython.final
cdef class Derivatives:
    """The chain rule along the recursion, for one block of observations at a time.

    The parameters are `n_mean` of the mean, `n_intercept` of the variance's intercept,
    and the variance's others. The mean takes observed lags as regressors. For each
    block, a caller

    1. runs the recursion into `past`, and writes to `by_mean`, `by_variance` and
       `by_power` how what it records depends on its own mean, its own variance and the
       variance's exponent;
    2. writes the derivatives of the mean, at a fixed past and variance, to `of_mean`, and
       those of the intercept to `of_variance`; if the variance is in the mean, also
       `coupling`, the mean's derivative in it;
    3. calls `propagate`, reads both kinds of derivatives, and calls `advance`.

    If the mean `is_recursive`, by its moving average `ma` or by the variance, it depends
    on all parameters. Otherwise only the first `n_mean` rows of `of_mean` are written.
    """

    cdef Variance variance
    cdef Lags ma
    cdef bint is_recursive
    cdef Py_ssize_t n_mean, n_intercept, k, n_moving, depth, stride
    # Each row of the table holds the `depth` entries before a block, then the block, which
    # begins on a cache line.
    cdef double[:, ::1] table
    # By lag, the variance's derivatives in past means and in past variances.
    cdef double[:, ::1] through_mean, feedback
    cdef Past past, by_mean, by_variance, by_power
    cdef double* coupling

    def __init__(self, Variance variance not None, n_mean, n_intercept, ArmaMean mean=None):
        self.variance = variance
        self.n_mean = n_mean
        self.n_intercept = n_intercept
        self.k = n_mean + n_intercept + variance.size
        if mean is not None:
            self.ma = mean.ma_lags
            self.is_recursive = self.ma.count or mean.form != NOT_IN_MEAN
        self.n_moving = self.k if self.is_recursive else n_mean
        self.depth = max(variance.depth, self.ma.count, 1)
        cdef Py_ssize_t rows = self.k + self.n_moving + 4 * N_TRACKS + 1
        cdef Py_ssize_t padding = in_cache_lines(self.depth) - self.depth
        self.stride = self.depth + BLOCK + padding
        self.table = aligned_zeros(padding + rows * self.stride)[padding:].reshape(rows, -1)
        self.through_mean = zeros_on_cache_lines(self.depth, BLOCK)
        self.feedback = zeros_on_cache_lines(self.depth, BLOCK)
        self.past = past_at(&self.table[self.k + self.n_moving, self.depth], self.stride)
        self.by_mean = past_at(self.past.spreads + self.stride, self.stride)
        self.by_variance = past_at(self.by_mean.spreads + self.stride, self.stride)
        self.by_power = past_at(self.by_variance.spreads + self.stride, self.stride)
        self.coupling = self.by_power.spreads + self.stride
        fill(self.by_variance.spreads, BLOCK, 1)

    cdef inline double* of_variance(self, Py_ssize_t j) noexcept nogil:
        return &self.table[j, self.depth]

    cdef inline double* of_mean(self, Py_ssize_t j) noexcept nogil:
        return &self.table[self.k + j, self.depth]

    cdef void restart(self, double presample) noexcept nogil:
        """Begin a series after a past of this variance, which no parameter moves."""
        cdef News news = self.variance.expected_news(presample, 1)
        cdef Slopes slopes = self.variance.expected_slopes(news, presample, 1)
        cdef Py_ssize_t row, lag
        for row in range(self.table.shape[0]):
            clear(&self.table[row, 0], self.depth)
        for lag in range(1, self.depth + 1):
            store(past_ahead(self.past, -lag), news)
            store(past_ahead(self.by_power, -lag), slopes.by_power)

    cdef void propagate(self, Py_ssize_t n) noexcept nogil:
        """Complete the derivatives."""
        cdef Py_ssize_t j, lag
        for j in range(self.n_mean):
            clear(self.of_variance(j), n)
        self.variance.differentiate(
            self.past, self.by_power, n, self.of_variance(self.n_mean + self.n_intercept),
            self.stride,
        )
        for lag in range(1, self.variance.depth + 1):
            self.variance.respond(self.by_mean, lag, n, &self.through_mean[lag - 1, 0])
            self.variance.respond(self.by_variance, lag, n, &self.feedback[lag - 1, 0])
        if self.variance.is_transformed:
            self.untransform(n)
        if self.is_recursive:
            self.feed_back_both(n)
        else:
            self.feed_back(n)

    cdef void untransform(self, Py_ssize_t n) noexcept nogil:
        """Turn derivatives of the spread into those of the variance."""
        cdef double gain[BLOCK]
        cdef Py_ssize_t t, j
        for t in range(n):
            gain[t] = 1 / self.by_variance.spreads[t]
        for j in range(self.n_mean, self.k):
            multiply(n, gain, self.of_variance(j), self.of_variance(j))
        for j in range(self.variance.depth):
            multiply(n, gain, &self.through_mean[j, 0], &self.through_mean[j, 0])
            multiply(n, gain, &self.feedback[j, 0], &self.feedback[j, 0])

    cdef void feed_back(self, Py_ssize_t n) noexcept nogil:
        """The mean's derivatives are complete, so only the variance's are sequential."""
        cdef Py_ssize_t t, j, lag, reach = 0, k = self.k, stride = self.stride
        cdef double* slopes = self.of_variance(0)
        cdef double weight
        for lag in range(1, self.variance.depth + 1):
            for j in range(self.n_mean):
                add_product(
                    n, &self.through_mean[lag - 1, 0], self.of_mean(j) - lag, self.of_variance(j)
                )
            if dot(n, &self.feedback[lag - 1, 0], &self.feedback[lag - 1, 0]) != 0:
                reach = lag
        if reach == 1:
            add_last(n, &self.feedback[0, 0], slopes, stride, k)
        for t in range(n if reach > 1 else 0):
            for lag in range(1, reach + 1):
                weight = self.feedback[lag - 1, t]
                if weight != 0:
                    for j in range(k):
                        slopes[j * stride + t] += weight * slopes[j * stride + t - lag]

    cdef void feed_back_both(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t t, j, lag
        cdef double* mean
        cdef double* variance
        cdef double resid
        for j in range(self.n_mean, self.k):
            clear(self.of_mean(j), n)
        for t in range(n):
            for j in range(self.k):
                mean = self.of_mean(j) + t
                variance = self.of_variance(j) + t
                for lag in range(1, self.variance.depth + 1):
                    variance[0] += self.through_mean[lag - 1, t] * mean[-lag]
                    variance[0] += self.feedback[lag - 1, t] * variance[-lag]
                for lag in range(1, self.ma.count + 1):
                    resid = self.by_mean.resids[t - lag] * mean[-lag]
                    resid += self.by_variance.resids[t - lag] * variance[-lag]
                    mean[0] += self.ma.weights[lag - 1] * resid
                mean[0] += self.coupling[t] * variance[0]

    cdef object state(self):
        """All that the next block reads of the past. Only a recursive mean reads residuals."""
        cdef Py_ssize_t derivatives = self.k + self.n_moving
        cdef Py_ssize_t unread = 1 if self.is_recursive else 2  # the first tracks of each Past
        rows = list(range(derivatives))
        rows += [derivatives + i for i in range(4 * N_TRACKS) if i % N_TRACKS >= unread]
        return np.asarray(self.table)[rows, : self.depth]

    cdef inline void advance(self, Py_ssize_t n) noexcept nogil:
        slide(self.table, self.depth, n)
