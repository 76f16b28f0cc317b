# The conditional mean: a constant, regressors, ARMA terms, two regimes and the variance.

cdef enum:
    NOT_IN_MEAN, VOLATILITY_IN_MEAN, VARIANCE_IN_MEAN, LOG_VARIANCE_IN_MEAN

cdef enum:
    MOST_MA = 50  # the highest order of an estimated moving average


@cython.final
cdef class ArmaMean:
    """`effects` holds the regressors' effect at each time, or is None without any.

    In the upper regime `ar_regime` is added to `ar`. That regime holds if the last
    value exceeds `threshold` or, if that is NaN, if the linear mean is positive.
    `kappa` weighs the function of the variance that `form` names.
    """

    cdef const double[::1] effects, ar, ma, ar_regime
    cdef Lags ar_lags, ma_lags
    cdef double constant, threshold, kappa
    cdef bint has_effects
    cdef int form
    cdef Py_ssize_t depth

    def __init__(self, double constant, effects, ar, ma, ar_regime, double threshold,
                 double kappa, int form):
        self.constant = constant
        self.effects = effects
        self.has_effects = effects is not None
        self.ar = ar
        self.ma = ma
        self.ar_regime = ar_regime
        self.ar_lags = lags_of(self.ar)
        self.ma_lags = lags_of(self.ma)
        self.threshold = threshold
        self.kappa = kappa
        self.form = form
        self.depth = max(len(ar), len(ma), len(ar_regime))

    cdef inline double linear(self, Py_ssize_t t, Past past) noexcept nogil:
        """The mean in the lower regime, without the variance's part."""
        cdef double level = self.constant
        if self.has_effects:
            level += self.effects[t]
        level = plus_lags(level, self.ma_lags, past.resids)
        return plus_lags(level, self.ar_lags, past.values)

    cdef bint is_invertible(self) noexcept nogil:
        """Whether the residuals forget their start: Levinson's recursion, run backwards."""
        cdef double order[MOST_MA]
        cdef double lower[MOST_MA]
        cdef double last
        cdef Py_ssize_t i, k
        copy(self.ma_lags.weights, order, self.ma_lags.count)
        for k in range(self.ma_lags.count - 1, -1, -1):
            last = order[k]
            if not fabs(last) < 1:
                return False
            for i in range(k):
                lower[i] = (order[i] - last * order[k - 1 - i]) / (1 - last * last)
            copy(lower, order, k)
        return True

    cdef inline bint is_upper(self, double linear, Past past) noexcept nogil:
        if isnan(self.threshold):
            return linear > 0
        return (past.values - 1)[0] > self.threshold

    cdef inline double risk(self, double variance) noexcept nogil:
        """The function of the variance that kappa weighs."""
        if self.form == VOLATILITY_IN_MEAN:
            return sqrt(variance)
        if self.form == LOG_VARIANCE_IN_MEAN:
            return log(variance)
        return variance

    cdef inline double risk_slope(self, double variance) noexcept nogil:
        if self.form == VOLATILITY_IN_MEAN:
            return 0.5 / sqrt(variance)
        if self.form == LOG_VARIANCE_IN_MEAN:
            return 1 / variance
        return 1

    cdef inline bint runs_away(self, double variance, double resid, double limit) noexcept nogil:
        """Whether the variance's part moves the mean over `limit` deviations from the value.

        A variance that is too high then makes the next residual, and so the next
        variance, larger still.
        """
        if self.form != VARIANCE_IN_MEAN or self.kappa * resid >= 0:
            return False
        return fabs(self.kappa) * sqrt(variance) > limit
