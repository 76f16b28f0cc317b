# Residuals, variances and their derivatives in a regression with a conditional variance.


cdef extern from "volatility/arch_filter.h" nogil:
    void squared_news(Py_ssize_t n, const double* y, const double* means, double* sizes,
                      double* signs, double* size_slopes, double* sign_slopes)
    void least_variances(Py_ssize_t n, const double* sizes, const unsigned char* observed,
                         double limit, double* out)
    void standardise(Py_ssize_t n, const double* y, const double* means,
                     const double* variances, double* u, double* inverse_sds,
                     double* half_precisions)


cdef inline void add_share(
    Past slopes, double share, double resid, News seen, News other
) noexcept nogil:
    """Add the effect of keeping that much more of what was seen, in place of the other."""
    slopes.resids[0] += share * resid
    slopes.sizes[0] += share * (seen.size - other.size)
    slopes.signs[0] += share * (seen.sign - other.sign)


cdef class ArchFilter(Filter):
    """theta holds the coefficients of x, `ma` more, kappa, those of z, and the variance's.

    x holds the mean's regressors and lags, and z the regressors of the variance's
    intercept. The filter takes over `part`, a variance, and sets its parameters.
    `shift` is added to the function of the variance that kappa weighs. An observation
    that is not `observed` feeds its expectation into the recursion. `rounding` is the
    variance's.

    It computes each block as the score reads it, so a pass stays in the cache. Each block
    also goes to those whole arrays that have been asked for.
    """

    cdef const double[:, ::1] x, z
    cdef const double[::1] y
    cdef const unsigned char[::1] observed
    cdef double shift, presample
    cdef double[::1] levels, intercepts  # the effects of x and z in a block
    cdef double[::1] ma
    cdef Composition recursion
    cdef Derivatives slopes
    cdef LaggedVariance garch  # the variance, if the news is known before it; else None
    cdef double[::1] theta, space
    cdef bint has_moved
    # One block's results, in `space`.
    cdef double* means
    cdef double* variances
    cdef double* block_u
    cdef double* block_k1
    cdef double* block_k2

    def __init__(self, x, z, y, observed, used, Variance part not None, int form,
                 double shift, double presample, Py_ssize_t ma, double rounding):
        levels = aligned_zeros(BLOCK)
        intercepts = aligned_zeros(BLOCK)
        none = np.empty(0)
        ma_weights = np.zeros(ma)
        mean = ArmaMean(0, levels, none, ma_weights, none, INFINITY, 0, form)
        part.set_intercept(0, intercepts, 0)
        part.rounding = rounding
        self.recursion = Composition(mean, part)
        self.slopes = Derivatives(part, len(x) + ma + (form != NOT_IN_MEAN), len(z), mean)
        self.describe(used, self.slopes.k, self.slopes.n_moving)
        if isinstance(part, LaggedVariance):
            self.garch = None if part.is_transformed or self.slopes.is_recursive else part
        self.theta = np.empty(self.k)
        self.space = aligned_zeros((3 + 2 * self.k) * ROW)
        self.means = &self.space[0]
        self.variances = self.means + ROW
        self.block_u = self.variances + ROW
        self.block_k1 = self.block_u + ROW
        self.block_k2 = self.block_k1 + self.k * ROW
        self.x = x
        self.z = z
        self.y = y
        self.observed = observed
        self.shift = shift
        self.presample = presample
        self.levels = levels
        self.intercepts = intercepts
        self.ma = ma_weights

    cdef void load_regressors(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        """They are the derivatives of the mean and the intercept, and give their values."""
        cdef const double* theta = &self.theta[0]
        cdef Py_ssize_t j, first = self.slopes.n_mean
        clear(&self.levels[0], n)
        clear(&self.intercepts[0], n)
        for j in range(self.x.shape[0]):
            copy(&self.x[j, start], self.slopes.of_mean(j), n)
            add_scaled(n, theta[j], &self.x[j, start], &self.levels[0])
        for j in range(self.z.shape[0]):
            copy(&self.z[j, start], self.slopes.of_variance(first + j), n)
            add_scaled(n, theta[first + j], &self.z[j, start], &self.intercepts[0])

    cdef inline void remember(
        self, Py_ssize_t t, double resid, double variance, bint observed
    ) noexcept nogil:
        """Record an observation, and the derivatives of what is recorded."""
        cdef News news
        if not observed or resid * resid > self.screen.low * self.screen.low * variance:
            self.remember_screened(t, resid, variance, observed)
            return
        if self.recursion.variance.is_transformed:
            news = self.recursion.variance.news(resid, variance)
            self.keep(t, resid, news, self.recursion.variance.slopes(news, resid, variance))
        else:  # the same, by calls that the compiler can inline
            news = Variance.news(self.recursion.variance, resid, variance)
            self.keep(t, resid, news, Variance.slopes(self.recursion.variance, news, resid, variance))
        self.slopes.by_mean.resids[t] = -1
        self.slopes.by_variance.resids[t] = 0

    cdef inline void keep(
        self, Py_ssize_t t, double resid, News news, Slopes slopes
    ) noexcept nogil:
        self.slopes.past.resids[t] = resid
        store(past_ahead(self.slopes.past, t), news)
        self.slopes.by_mean.sizes[t] = -slopes.by_resid.size
        self.slopes.by_mean.signs[t] = -slopes.by_resid.sign
        store(past_ahead(self.slopes.by_variance, t), slopes.by_variance)
        store(past_ahead(self.slopes.by_power, t), slopes.by_power)

    cdef void remember_screened(
        self, Py_ssize_t t, double resid, double variance, bint observed
    ) noexcept nogil:
        """The same for one that is missing, or of which the screen may keep only a share."""
        cdef double sd = sqrt(variance), keep = 0, slope = 0, rest = 1
        cdef double u = resid / sd
        if observed:
            keep = kept(self.screen, u)
            slope = kept_slope(self.screen, u)
            rest = self.recursion.rejected_square(self.screen, variance, resid)
        cdef News seen = self.recursion.variance.news(resid, variance)
        cdef News other = self.recursion.variance.expected_news(variance, rest)
        cdef Slopes of_seen = self.recursion.variance.slopes(seen, resid, variance)
        cdef Slopes of_other = self.recursion.variance.expected_slopes(other, variance, rest)
        self.keep(t, keep * resid, blended(seen, other, keep), Slopes(
            blended(of_seen.by_resid, of_other.by_resid, keep),
            blended(of_seen.by_variance, of_other.by_variance, keep),
            blended(of_seen.by_power, of_other.by_power, keep),
        ))
        self.slopes.by_mean.resids[t] = -keep
        self.slopes.by_variance.resids[t] = 0
        if slope != 0:  # the share that is kept moves too
            add_share(past_ahead(self.slopes.by_mean, t), -slope / sd, resid, seen, other)
            add_share(
                past_ahead(self.slopes.by_variance, t), -0.5 * slope * u / variance, resid, seen,
                other,
            )

    cdef bint run_steps(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        """Write a block's means and variances, and say whether those are valid."""
        cdef double mean, variance
        cdef Py_ssize_t t
        for t in range(n):
            self.recursion.step(&self.slopes.past, t, t, &mean, &variance)
            if not 0 < variance < INFINITY:
                return False
            self.means[t] = mean
            self.variances[t] = variance
            self.remember(t, self.y[start + t] - mean, variance, self.observed[start + t])
        return True

    cdef bint run_garch(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        """The same in vector code, as if every observation were taken in full.

        One that is missing or screened is then recorded anew.
        """
        cdef double least[BLOCK]
        cdef Past past = self.slopes.past
        cdef const double* intercepts = &self.intercepts[0]
        cdef Py_ssize_t t, reached
        copy(&self.levels[0], self.means, n)
        squared_news(n, &self.y[start], self.means, past.sizes, past.signs,
                     self.slopes.by_mean.sizes, self.slopes.by_mean.signs)
        clear(self.slopes.by_variance.sizes, n)
        clear(self.slopes.by_variance.signs, n)
        least_variances(n, past.sizes, &self.observed[start], self.screen.low, least)
        self.garch.weigh_shocks(intercepts, past, n)
        t = self.garch.add_spreads(past, n, least)
        while t < n:
            if not 0 < past.spreads[t] < INFINITY:
                return False
            self.remember(
                t, self.y[start + t] - self.means[t], past.spreads[t], self.observed[start + t]
            )
            t += 1
            reached = min(self.garch.depth, n - t)
            self.garch.weigh_shocks(intercepts + t, past_ahead(past, t), reached)
            t += self.garch.add_spreads(past_ahead(past, t), n - t, least + t)
        copy(past.spreads, self.variances, n)
        return True

    cdef void couple(self, Py_ssize_t n) noexcept nogil:
        """Write the mean's derivatives in kappa and in the variance."""
        cdef double* by_kappa = self.slopes.of_mean(self.slopes.n_mean - 1)
        cdef double variance, kappa = self.recursion.mean.kappa
        cdef Py_ssize_t t
        for t in range(n):
            variance = self.variances[t]
            by_kappa[t] = self.recursion.mean.risk(variance) + self.shift
            self.slopes.coupling[t] = kappa * self.recursion.mean.risk_slope(variance)

    cdef void differentiate(self, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.ma.shape[0]):
            copy(self.slopes.past.resids - 1 - i, self.slopes.of_mean(self.x.shape[0] + i), n)
        if self.recursion.mean.form != NOT_IN_MEAN:
            self.couple(n)
        self.slopes.propagate(n)

    cdef void write_block(self, Py_ssize_t start, Py_ssize_t n, bint vectors) noexcept nogil:
        """Write u, and k1 and k2 if the derivatives are there."""
        cdef double inverse_sds[BLOCK]
        cdef double half_precisions[BLOCK]
        cdef Py_ssize_t j
        standardise(n, &self.y[start], self.means, self.variances, self.block_u, inverse_sds,
                    half_precisions)
        for j in range(self.k if vectors else 0):
            multiply(n, half_precisions, self.slopes.of_variance(j), self.block_k1 + j * ROW)
        for j in range(self.n_moving if vectors else 0):
            multiply(n, inverse_sds, self.slopes.of_mean(j), self.block_k2 + j * ROW)

    cdef void update_arrays(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t j
        if self.has_moments:
            copy(self.block_u, &self.u[start], n)
            copy(self.means, &self.mean[start], n)
            copy(self.variances, &self.variance[start], n)
        for j in range(self.k if self.has_vectors else 0):
            copy(self.block_k1 + j * ROW, &self.k1[j, start], n)
        for j in range(self.n_moving if self.has_vectors else 0):
            copy(self.block_k2 + j * ROW, &self.k2[j, start], n)

    cdef bint follow(
        self, Py_ssize_t start, Py_ssize_t n, bint vectors, bint is_written
    ) noexcept nogil:
        """Take the next n observations, with the derivatives if `vectors`."""
        self.load_regressors(start, n)
        if not (self.run_steps(start, n) if self.garch is None else self.run_garch(start, n)):
            return False
        if vectors:
            self.differentiate(n)
        if is_written:
            self.write_block(start, n, vectors)
            self.update_arrays(start, n)
        self.slopes.advance(n)
        return True

    cdef void restart(self) noexcept nogil:
        self.slopes.restart(self.presample)

    cdef bint read(self, Py_ssize_t start, Py_ssize_t n, Block* block) noexcept nogil:
        if block:
            block[0] = Block(self.block_u, self.block_k1, self.block_k2, ROW)
        return self.follow(start, n, True, block != NULL)

    cdef object state(self):
        """All that the next block takes over from the past."""
        return self.slopes.state()

    cdef imitate(self, ArchFilter other):
        """Take the other's screen and parameters, and write to its arrays."""
        self.screen = other.screen
        if other.has_moved:
            self.move(&other.theta[0])
        if other.has_moments:
            self.u, self.mean, self.variance = other.u, other.mean, other.variance
            self.has_moments = True
        if other.has_vectors:
            self.k1, self.k2 = other.k1, other.k2
            self.has_vectors = True

    cdef int move(self, const double* theta) except -1 nogil:
        cdef Py_ssize_t i, n_mean = self.slopes.n_mean
        copy(theta, &self.theta[0], self.k)
        self.has_moved = True
        for i in range(self.ma.shape[0]):
            self.ma[i] = theta[self.x.shape[0] + i]
        if self.recursion.mean.form != NOT_IN_MEAN:
            self.recursion.mean.kappa = theta[n_mean - 1]
            self.recursion.mean.constant = self.recursion.mean.kappa * self.shift
        return (
            self.recursion.mean.is_invertible()
            and self.recursion.variance.assign(theta + n_mean + self.z.shape[0])
        )

    cdef bint fill_arrays(self) except -1:
        cdef Py_ssize_t start = 0
        with nogil:
            self.restart()
            while start < self.n:
                if not self.follow(start, min(BLOCK, self.n - start), self.has_vectors, True):
                    return False
                start += BLOCK
                if start % BETWEEN_INTERRUPTS == 0:
                    check_interrupt()
        return True

    def run(self, const double[::1] theta):
        if not self.has_moments:
            self.allocate_moments()
        return bool(self.move(&theta[0]) and self.fill_arrays())

    def moments(self):
        if not self.has_moments:
            self.allocate_moments()
            if self.has_moved:
                self.fill_arrays()
        return Filter.moments(self)

    def vectors(self):
        if not self.has_vectors:
            self.allocate_vectors()
            if self.has_moved:
                self.fill_arrays()
        return Filter.vectors(self)
