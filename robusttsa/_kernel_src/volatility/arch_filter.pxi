# Residuals, variances and their derivatives in a regression with a conditional variance.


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
    """

    cdef const double[:, ::1] x, z
    cdef const double[::1] y
    cdef const unsigned char[::1] observed
    cdef double shift, presample
    cdef double[::1] levels, intercepts  # the effects of x and z in a block
    cdef double[::1] ma
    cdef Composition recursion
    cdef Derivatives slopes

    def __init__(self, x, z, y, observed, used, Variance part not None, int form,
                 double shift, double presample, Py_ssize_t ma, double rounding):
        levels, intercepts = np.empty((2, BLOCK))
        none = np.empty(0)
        ma_weights = np.zeros(ma)
        mean = ArmaMean(0, levels, none, ma_weights, none, INFINITY, 0, form)
        part.set_intercept(0, intercepts, 0)
        part.rounding = rounding
        self.recursion = Composition(mean, part)
        self.slopes = Derivatives(part, len(x) + ma + (form != NOT_IN_MEAN), len(z), mean)
        super().__init__(used, self.slopes.k)
        self.x = x
        self.z = z
        self.y = y
        self.observed = observed
        self.shift = shift
        self.presample = presample
        self.levels = levels
        self.intercepts = intercepts
        self.ma = ma_weights

    cdef void load_regressors(
        self, const double* theta, Py_ssize_t start, Py_ssize_t n
    ) noexcept nogil:
        """They are the derivatives of the mean and the intercept, and give their values."""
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

    cdef bint run_block(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        cdef double mean, variance
        cdef Py_ssize_t t
        for t in range(n):
            self.recursion.step(&self.slopes.past, t, t, &mean, &variance)
            if not 0 < variance < INFINITY:
                return False
            self.mean[start + t] = mean
            self.variance[start + t] = variance
            self.remember(t, self.y[start + t] - mean, variance, self.observed[start + t])
        return True

    cdef void couple(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        """Write the mean's derivatives in kappa and in the variance."""
        cdef double* by_kappa = self.slopes.of_mean(self.slopes.n_mean - 1)
        cdef double variance, kappa = self.recursion.mean.kappa
        cdef Py_ssize_t t
        for t in range(n):
            variance = self.variance[start + t]
            by_kappa[t] = self.recursion.mean.risk(variance) + self.shift
            self.slopes.coupling[t] = kappa * self.recursion.mean.risk_slope(variance)

    cdef void standardise(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        """Write u, k1 and k2."""
        cdef double inverse_sd[BLOCK]
        cdef double half_precision[BLOCK]
        cdef Py_ssize_t t, j
        for t in range(n):
            inverse_sd[t] = 1 / sqrt(self.variance[start + t])
            half_precision[t] = 0.5 * inverse_sd[t] * inverse_sd[t]
        for t in range(n):
            self.u[start + t] = (self.y[start + t] - self.mean[start + t]) * inverse_sd[t]
        for j in range(self.k):
            multiply(n, half_precision, self.slopes.of_variance(j), &self.k1[j, start])
        for j in range(self.slopes.n_moving):
            multiply(n, inverse_sd, self.slopes.of_mean(j), &self.k2[j, start])

    cdef bint assign(self, const double* theta) noexcept nogil:
        """Set the parts' parameters, and say whether they are valid."""
        cdef Py_ssize_t i, n_mean = self.slopes.n_mean
        for i in range(self.ma.shape[0]):
            self.ma[i] = theta[self.x.shape[0] + i]
        if self.recursion.mean.form != NOT_IN_MEAN:
            self.recursion.mean.kappa = theta[n_mean - 1]
            self.recursion.mean.constant = self.recursion.mean.kappa * self.shift
        return (
            self.recursion.mean.is_invertible()
            and self.recursion.variance.assign(theta + n_mean + self.z.shape[0])
        )

    cdef int evaluate(self, const double* theta) except -1 nogil:
        cdef Py_ssize_t i, n, start = 0
        if not self.assign(theta):
            return 0
        self.slopes.restart(self.presample)
        while start < self.n:
            n = min(BLOCK, self.n - start)
            self.load_regressors(theta, start, n)
            if not self.run_block(start, n):
                return 0
            for i in range(self.ma.shape[0]):
                copy(self.slopes.past.resids - 1 - i, self.slopes.of_mean(self.x.shape[0] + i), n)
            if self.recursion.mean.form != NOT_IN_MEAN:
                self.couple(start, n)
            self.slopes.propagate(n)
            self.standardise(start, n)
            self.slopes.advance(n)
            start += n
            if start % (1024 * BLOCK) == 0:
                check_interrupt()
        return 1
