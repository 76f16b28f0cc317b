# Residuals, variances and their derivatives in a regression with GJR-GARCH errors.

cdef enum:
    NOT_IN_MEAN, VOLATILITY_IN_MEAN, VARIANCE_IN_MEAN, LOG_VARIANCE_IN_MEAN


cdef inline double mean_effect(int form, double variance) noexcept nogil:
    if form == VOLATILITY_IN_MEAN:
        return sqrt(variance)
    return log(variance) if form == LOG_VARIANCE_IN_MEAN else variance


cdef inline double mean_effect_slope(int form, double variance) noexcept nogil:
    if form == VOLATILITY_IN_MEAN:
        return 0.5 / sqrt(variance)
    return 1 / variance if form == LOG_VARIANCE_IN_MEAN else 1


cdef inline double rejected_square(
    Screen screen, int form, double kappa, double variance, double resid
) noexcept nogil:
    """What the recursion sees of a rejected residual, in units of its variance.

    With the variance in the mean, a variance that is too high makes the next residual
    and so the next variance larger still. Such a run is cut off, or it would overflow.
    """
    if form == VARIANCE_IN_MEAN and kappa * resid < 0:
        if fabs(kappa) * sqrt(variance) > 0.5 * screen.low:
            return 0
    return screen.rest


cdef class ArchFilter(Filter):
    """theta holds the coefficients of x, kappa, those of z, then p, o and q more.

    At a lag with both kinds of shock term, the first weighs positive shocks and the
    second negative ones, so that positivity is a bound on each. A row that is not
    `observed` feeds its expectation into the recursion.

    Each remembered quantity is a "jet": its k derivatives followed by its value.
    """

    cdef const double[:, ::1] x, z
    cdef const double[::1] y
    cdef const unsigned char[::1] observed
    cdef Py_ssize_t p, o, q, depth
    cdef int form
    cdef double shift, presample
    cdef double[:, ::1] squares, negatives, variances
    cdef double[::1] location

    def __init__(self, x, z, y, observed, used, orders, int form, double shift,
                 double presample):
        self.p, self.o, self.q = orders
        super().__init__(used, len(x) + (form != NOT_IN_MEAN) + len(z) + sum(orders))
        self.x, self.z, self.y, self.observed = x, z, y, observed
        self.form, self.shift, self.presample = form, shift, presample
        self.depth = 1 << int(max(orders)).bit_length()  # a ring, indexed by masking
        self.squares, self.negatives, self.variances = np.zeros((3, self.depth, self.k + 1))
        self.location = np.zeros(self.k)

    cdef inline void next_variance(
        self, const double* theta, Py_ssize_t t, double* jet
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k = self.k, mask = self.depth - 1
        cdef Py_ssize_t alpha = k - self.q - self.o - self.p, gamma = alpha + self.p
        cdef Py_ssize_t first = alpha - self.z.shape[0], beta = gamma + self.o
        cdef const double* past
        cdef double weight
        for j in range(k + 1):
            jet[j] = 0
        for i in range(self.z.shape[0]):
            jet[first + i] = self.z[i, t]
            jet[k] += theta[first + i] * self.z[i, t]
        for i in range(self.p):
            past, weight = &self.squares[(t - 1 - i) & mask, 0], theta[alpha + i]
            for j in range(k + 1):
                jet[j] += weight * past[j]
            jet[alpha + i] += past[k]
        for i in range(self.o):
            past, weight = &self.negatives[(t - 1 - i) & mask, 0], theta[gamma + i]
            if i < self.p:
                weight -= theta[alpha + i]
                jet[alpha + i] -= past[k]
            for j in range(k + 1):
                jet[j] += weight * past[j]
            jet[gamma + i] += past[k]
        for i in range(self.q):
            past, weight = &self.variances[(t - 1 - i) & mask, 0], theta[beta + i]
            for j in range(k + 1):
                jet[j] += weight * past[j]
            jet[beta + i] += past[k]

    cdef inline void remember(
        self, double* jet, const double* variance, double resid, double u,
        double keep, double slope, double part, double rest,
    ) noexcept nogil:
        """Store keep * part * resid^2 + (1 - keep) * rest * variance, as a jet."""
        cdef Py_ssize_t j, k = self.k
        cdef double by_mean = -2 * keep * part * resid, by_variance = (1 - keep) * rest
        cdef double jump
        if slope != 0:
            jump = slope * (part * u * u - rest)
            by_mean -= jump * sqrt(variance[k])
            by_variance -= 0.5 * jump * u
        for j in range(k):
            jet[j] = by_mean * self.location[j] + by_variance * variance[j]
        jet[k] = keep * part * resid * resid + (1 - keep) * rest * variance[k]

    cdef int evaluate(self, const double* theta) except -1 nogil:
        cdef Py_ssize_t t, j, slot, k = self.k, m = self.x.shape[0]
        cdef double* variance
        cdef double effect, inverse, resid, u, keep, slope, rest, memory = 0
        for j in range(k - self.q, k):
            memory += theta[j]
        if memory >= 1:
            return 0
        for slot in range(self.depth):
            for j in range(k + 1):
                self.squares[slot, j] = self.variances[slot, j] = self.presample * (j == k)
                self.negatives[slot, j] = 0.5 * self.squares[slot, j]
        clear(&self.mean[0], self.n)
        if m:
            add_columns(self.n, 1, theta, &self.x[0, 0], self.n, m, &self.mean[0])
        for t in range(self.n):
            if (t + 1) % (1024 * BLOCK) == 0:
                check_interrupt()
            slot = t & (self.depth - 1)
            variance = &self.variances[slot, 0]
            self.next_variance(theta, t, variance)
            if not 0 < variance[k] < INFINITY:
                return 0
            for j in range(m):
                self.location[j] = self.x[j, t]
            if self.form != NOT_IN_MEAN:
                effect = mean_effect(self.form, variance[k]) + self.shift
                slope = theta[m] * mean_effect_slope(self.form, variance[k])
                self.mean[t] += theta[m] * effect
                for j in range(k):
                    self.location[j] = (self.location[j] if j < m else 0) + slope * variance[j]
                self.location[m] += effect
            resid, inverse = self.y[t] - self.mean[t], 1 / sqrt(variance[k])
            u = resid * inverse
            self.u[t], self.variance[t] = u, variance[k]
            for j in range(k):
                self.k1[j, t] = 0.5 * inverse * inverse * variance[j]
                self.k2[j, t] = inverse * self.location[j]
            keep, slope, rest = self.observed[t], 0, 1
            if keep and fabs(u) > self.screen.low:
                keep, slope = kept(self.screen, u), kept_slope(self.screen, u)
                rest = rejected_square(self.screen, self.form, theta[m], variance[k], u)
            self.remember(&self.squares[slot, 0], variance, resid, u, keep, slope, 1, rest)
            if self.o:
                self.remember(&self.negatives[slot, 0], variance, resid, u, keep, slope,
                              resid < 0, 0.5 * rest)
        return 1
