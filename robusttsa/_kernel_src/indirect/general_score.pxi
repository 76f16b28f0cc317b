# Products of features of one or more series; robusttsa/indirect/_features.py describes them.

cdef enum:
    N_BUMPS = 9
    N_DECAYS = 4

# A table holds a row of ones, these for each series with its lags after them, ...
cdef enum:
    SIGN
    SLOW
    BUMPS
    LAGS = BUMPS + N_BUMPS

# ... and then these for each output.
cdef enum:
    PAST_SIZES
    NEWS = PAST_SIZES + N_DECAYS
    SIZE
    SHOCK
    RESID
    NEAR
    FAR
    SIGNED_NEAR
    SIGNED_FAR
    LOWER_TAIL
    UPPER_TAIL
    LEVEL
    N_OF_OUTPUT

cdef double FARTHEST_VALUE = 1e12  # products of a few stay finite


cdef inline double bell(double x, double width) noexcept nogil:
    return width * width / (width * width + x * x)


cdef inline double squashed(double x, double limit) noexcept nogil:
    return x * sqrt(bell(x, limit))


@cython.final
cdef class GeneralScore(BlockScore):
    """Each moment is the product of two rows of the table, whose numbers are a `pair`.

    `fitted` has the coefficients that the data gave, and `shapes` the features' constants.
    Only the rows that are `wanted` are sure to be filled in.
    """

    cdef Py_ssize_t count, outputs, lags, rows
    cdef const double[:, :] others
    cdef const Py_ssize_t[:, ::1] pairs
    cdef const unsigned char[::1] wanted
    cdef const double[::1] centres, units, resid_scales, mean_sizes, decays
    cdef const double[:, ::1] knots, mean_slopes, size_slopes
    cdef double bump_width, sign_limit, level_limit, slow_decay, news_decay
    cdef double size_offset, size_slope, largest_resid, near_width, far_width, tail_start
    cdef double[:, ::1] table
    cdef double[::1] states  # of the rows that are moving averages
    cdef double known[BLOCK]
    cdef double work[BLOCK]

    def __init__(self, series, pairs, wanted, Py_ssize_t lags, fitted, shapes):
        BlockScore.__init__(self, series, len(pairs))
        self.others = series.others
        self.pairs = pairs
        self.wanted = wanted
        self.lags = lags
        self.rows = len(wanted)
        self.count = len(fitted.centres)
        self.outputs = len(fitted.resid_scales)
        self.centres = fitted.centres
        self.units = fitted.units
        self.knots = fitted.knots
        self.mean_slopes = fitted.mean_slopes
        self.resid_scales = fitted.resid_scales
        self.mean_sizes = fitted.mean_sizes
        self.size_slopes = fitted.size_slopes
        self.decays = np.array(shapes.size_decays, float)
        self.bump_width = shapes.bump_width
        self.sign_limit = shapes.sign_limit
        self.level_limit = shapes.level_limit
        self.slow_decay = shapes.slow_decay
        self.news_decay = shapes.news_decay
        self.size_offset = shapes.size_offset
        self.size_slope = shapes.size_slope
        self.largest_resid = shapes.largest_resid
        self.near_width = shapes.near_width
        self.far_width = shapes.far_width
        self.tail_start = shapes.tail_start
        self.table = np.zeros((self.rows, BLOCK))
        self.states = np.zeros(self.rows)
        fill(self.row(0), BLOCK, 1)

    cdef inline double* row(self, Py_ssize_t i) noexcept nogil:
        return &self.table[i, 0]

    cdef void restart(self) noexcept nogil:
        clear(&self.states[0], self.rows)

    cdef void standardise(
        self, Py_ssize_t j, Py_ssize_t start, Py_ssize_t n, double* out
    ) noexcept nogil:
        """Series j from time `start`; before its first time it stands at its centre."""
        cdef Py_ssize_t t, before = min(max(-start, 0), n)
        cdef double centre = self.centres[j], factor = 1 / self.units[j]
        fill(out, before, centre)
        if j:
            for t in range(before, n):
                out[t] = self.others[j - 1, start + t]
        elif before < n:
            copy(&self.series.values[start + before], out + before, n - before)
        for t in range(n):
            out[t] = greater(lesser((out[t] - centre) * factor, FARTHEST_VALUE), -FARTHEST_VALUE)

    cdef void smooth(
        self, Py_ssize_t i, const double* x, double decay, Py_ssize_t n
    ) noexcept nogil:
        """Fill row i with the moving average of the known x before each time."""
        cdef double* out = self.row(i)
        cdef double state = self.states[i], gain
        cdef Py_ssize_t t
        for t in range(n):
            out[t] = state
            gain = (1 - decay) * self.known[t]
            state = (1 - gain) * state + gain * x[t]
        self.states[i] = state

    cdef void add_rows(
        self, const double* slopes, double factor, Py_ssize_t n, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            if slopes[i]:
                add_scaled(n, factor * slopes[i], self.row(i), out)

    cdef void describe_past(self, Py_ssize_t j, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        """An output is known up to the time before, and an input up to the time itself."""
        cdef Py_ssize_t t, i, first = 1 + j * (LAGS + self.lags)
        cdef Py_ssize_t latest = start - (j < self.outputs)
        cdef double* last = self.row(first + LAGS)
        cdef double* out
        cdef double knot, width = self.bump_width, limit = self.sign_limit
        for i in range(self.lags):
            self.standardise(j, latest - i, n, self.row(first + LAGS + i))
        if self.wanted[first + SIGN]:
            out = self.row(first + SIGN)
            for t in range(n):
                out[t] = squashed(last[t], limit)
        for i in range(N_BUMPS):
            if self.wanted[first + BUMPS + i]:
                out = self.row(first + BUMPS + i)
                knot = self.knots[j, i]
                for t in range(n):
                    out[t] = bell(last[t] - knot, width)
        if self.wanted[first + SLOW]:
            for t in range(n):
                self.work[t] = squashed(last[t], self.level_limit)
            # It starts at the first value, as a simulation's has after its lead-in.
            if not start:
                self.standardise(j, 0, 1, &self.states[first + SLOW])
                self.states[first + SLOW] = squashed(self.states[first + SLOW], self.level_limit)
            self.smooth(first + SLOW, self.work, self.slow_decay, n)

    cdef void describe_sizes(
        self, Py_ssize_t j, Py_ssize_t first, const double* resids, Py_ssize_t n
    ) noexcept nogil:
        cdef double* sizes = self.row(first + SIZE)
        cdef double largest = self.largest_resid * self.largest_resid
        cdef Py_ssize_t t, i
        for t in range(n):
            sizes[t] = log(lesser(resids[t] * resids[t], largest) + self.size_offset)
            sizes[t] -= self.mean_sizes[j]
        for i in range(N_DECAYS):
            if self.wanted[first + PAST_SIZES + i]:
                self.smooth(first + PAST_SIZES + i, sizes, self.decays[i], n)
        if self.wanted[first + NEWS]:
            for t in range(n):
                self.work[t] = squashed(resids[t], self.sign_limit)
            self.smooth(first + NEWS, self.work, self.news_decay, n)

    cdef void describe_shape(self, Py_ssize_t first, Py_ssize_t n) noexcept nogil:
        cdef const double* shocks = self.row(first + SHOCK)
        cdef double* near = self.row(first + NEAR)
        cdef double* far = self.row(first + FAR)
        cdef double near_width = self.near_width, far_width = self.far_width
        cdef Py_ssize_t t
        for t in range(n):
            near[t] = bell(shocks[t], near_width)
            far[t] = bell(shocks[t], far_width)
        multiply(n, shocks, near, self.row(first + SIGNED_NEAR))
        multiply(n, shocks, far, self.row(first + SIGNED_FAR))

    cdef void describe_tails(self, Py_ssize_t first, Py_ssize_t n) noexcept nogil:
        """Smooth steps from zero to one, which are half way at the tails' start."""
        cdef const double* shocks = self.row(first + SHOCK)
        cdef double* lower = self.row(first + LOWER_TAIL)
        cdef double* upper = self.row(first + UPPER_TAIL)
        cdef double square, step, factor = 1 / self.tail_start
        cdef Py_ssize_t t
        for t in range(n):
            square = (shocks[t] * factor) * (shocks[t] * factor)
            step = 1 - 1 / (1 + (square * square) * (square * square))
            lower[t] = step if shocks[t] < 0 else 0
            upper[t] = step - lower[t]

    cdef void describe_output(self, Py_ssize_t j, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t t, first = 1 + self.count * (LAGS + self.lags) + j * N_OF_OUTPUT
        cdef double* resids = self.row(first + RESID)
        cdef double* shocks = self.row(first + SHOCK)
        cdef double precision, factor = 1 / self.resid_scales[j]
        self.standardise(j, start, n, resids)
        copy(resids, self.row(first + LEVEL), n)
        self.add_rows(&self.mean_slopes[j, 0], -1, n, resids)
        for t in range(n):
            resids[t] *= factor
        self.describe_sizes(j, first, resids, n)

        clear(self.work, n)
        self.add_rows(&self.size_slopes[j, 0], 1, n, self.work)
        add_scaled(n, -1, self.work, self.row(first + SIZE))
        for t in range(n):
            precision = exp(-0.5 * self.work[t] / self.size_slope)
            shocks[t] = resids[t] * precision
            resids[t] = shocks[t] * precision
        self.describe_shape(first, n)
        if self.wanted[first + LOWER_TAIL] or self.wanted[first + UPPER_TAIL]:
            self.describe_tails(first, n)

    cdef void write(
        self, Py_ssize_t start, Py_ssize_t n, double* out, Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t j
        self.series.complete(self.lags, start, n, self.known)
        for j in range(self.count if self.lags else 0):
            self.describe_past(j, start, n)
        for j in range(self.outputs):
            self.describe_output(j, start, n)
        for j in range(self.k):
            multiply(n, self.row(self.pairs[j, 0]), self.row(self.pairs[j, 1]), out + j * stride)
