# Residuals, variances and their derivatives in a regression with a conditional variance.


cdef class ArchFilter(Filter):
    """theta holds the coefficients of x, kappa, those of z, and the variance's weights.

    x holds the mean's regressors and lags, and z the regressors of the variance's
    intercept. The filter takes over `part`, a variance, and sets its parameters.
    `shift` is added to the function of the variance that kappa weighs. An observation
    that is not `observed` feeds its expectation into the recursion.
    """

    cdef const double[:, ::1] x, z
    cdef const double[::1] y
    cdef const unsigned char[::1] observed
    cdef double shift, presample
    cdef double[::1] levels, intercepts  # the effects of x and z in a block
    cdef Composition recursion
    cdef Derivatives slopes

    def __init__(self, x, z, y, observed, used, Variance part not None, int form,
                 double shift, double presample):
        self.slopes = Derivatives(part, len(x) + (form != NOT_IN_MEAN), len(z))
        super().__init__(used, self.slopes.k)
        self.x = x
        self.z = z
        self.y = y
        self.observed = observed
        self.shift = shift
        self.presample = presample
        levels, intercepts = np.empty((2, BLOCK))
        self.levels = levels
        self.intercepts = intercepts
        none = np.empty(0)
        Variance.__init__(part, 0, intercepts, 0)
        self.recursion = Composition(ArmaMean(0, levels, none, none, none, INFINITY, 0, form), part)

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
        self, Py_ssize_t t, double mean, double resid, double variance, bint observed
    ) noexcept nogil:
        """Record what the screen keeps of a residual, and the derivatives of that."""
        cdef double keep = 1, rest = 1, slope = 0, u = 0, jump
        cdef Past by_mean = past_ahead(self.slopes.by_mean, t)
        cdef Past by_variance = past_ahead(self.slopes.by_variance, t)
        if not observed:
            keep = 0
        elif resid * resid > self.screen.low * self.screen.low * variance:
            u = resid / sqrt(variance)
            keep = kept(self.screen, u)
            slope = kept_slope(self.screen, u)
            rest = self.recursion.rejected_square(self.screen, variance, resid)
        record_screened(past_ahead(self.slopes.past, t), mean, resid, variance, keep, rest)
        by_mean.squares[0] = -2 * keep * resid
        by_mean.negatives[0] = -2 * keep * negative_part(resid)
        by_variance.squares[0] = (1 - keep) * rest
        by_variance.negatives[0] = 0.5 * (1 - keep) * rest
        if slope != 0:  # the share that is kept moves too
            jump = slope * (u * u - rest)
            by_mean.squares[0] -= jump * sqrt(variance)
            by_variance.squares[0] -= 0.5 * jump * u
            jump = slope * (negative_part(u) * u - 0.5 * rest)
            by_mean.negatives[0] -= jump * sqrt(variance)
            by_variance.negatives[0] -= 0.5 * jump * u

    cdef bint run_block(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        cdef double mean, variance
        cdef Py_ssize_t t
        for t in range(n):
            self.recursion.step(&self.slopes.past, t, t, &mean, &variance)
            if not 0 < variance < INFINITY:
                return False
            self.mean[start + t] = mean
            self.variance[start + t] = variance
            self.remember(t, mean, self.y[start + t] - mean, variance, self.observed[start + t])
        return True

    cdef void couple(self, Py_ssize_t n) noexcept nogil:
        """Write the mean's derivatives in kappa and in the variance."""
        cdef double* by_kappa = self.slopes.of_mean(self.x.shape[0])
        cdef double variance, kappa = self.recursion.mean.kappa
        cdef Py_ssize_t t
        for t in range(n):
            variance = self.slopes.past.variances[t]
            by_kappa[t] = self.recursion.mean.risk(variance) + self.shift
            self.slopes.coupling[t] = kappa * self.recursion.mean.risk_slope(variance)

    cdef void standardise(self, Py_ssize_t start, Py_ssize_t n) noexcept nogil:
        """Write u, k1 and k2."""
        cdef double inverse_sd[BLOCK]
        cdef double half_precision[BLOCK]
        cdef double coupling[BLOCK]
        cdef Py_ssize_t t, j
        for t in range(n):
            inverse_sd[t] = 1 / sqrt(self.slopes.past.variances[t])
            half_precision[t] = 0.5 * inverse_sd[t] * inverse_sd[t]
        for t in range(n):
            self.u[start + t] = (self.y[start + t] - self.mean[start + t]) * inverse_sd[t]
        multiply(n, inverse_sd, self.slopes.coupling, coupling)
        for j in range(self.k):
            multiply(n, half_precision, self.slopes.of_variance(j), &self.k1[j, start])
            multiply(n, coupling, self.slopes.of_variance(j), &self.k2[j, start])
            if j < self.slopes.n_mean:
                add_product(n, inverse_sd, self.slopes.of_mean(j), &self.k2[j, start])

    cdef int evaluate(self, const double* theta) except -1 nogil:
        cdef Py_ssize_t n, start = 0
        cdef bint coupled = self.recursion.mean.form != NOT_IN_MEAN
        if not self.recursion.variance.assign(theta + self.slopes.n_mean + self.z.shape[0]):
            return 0
        if coupled:
            self.recursion.mean.kappa = theta[self.x.shape[0]]
            self.recursion.mean.constant = self.recursion.mean.kappa * self.shift
        self.slopes.restart(self.presample)
        while start < self.n:
            n = min(BLOCK, self.n - start)
            self.load_regressors(theta, start, n)
            if not self.run_block(start, n):
                return 0
            if coupled:
                self.couple(n)
            self.slopes.propagate(n, coupled)
            self.standardise(start, n)
            self.slopes.advance(n)
            start += n
            if start % (1024 * BLOCK) == 0:
                check_interrupt()
        return 1
