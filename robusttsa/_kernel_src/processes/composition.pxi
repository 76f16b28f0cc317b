# The one recursion of the built-in processes: a mean and a variance, composed.


@cython.final
cdef class Composition(Recursion):
    """Estimation, filtering, simulation and forecasts all take this step."""

    cdef ArmaMean mean
    cdef bint has_regimes

    def __init__(self, ArmaMean mean not None, Variance variance not None):
        self.mean = mean
        self.variance = variance
        self.has_regimes = mean.threshold != INFINITY
        self.ar = mean.ar
        self.ma = mean.ma
        self.depth = max(mean.depth, variance.depth, 1)

    cdef inline void step(
        self, const Past* origin, Py_ssize_t ahead, Py_ssize_t t, double* mean,
        double* variance,
    ) noexcept nogil:
        """As `predict`, for the observation that lies `ahead` places after `origin`."""
        cdef Past past = past_ahead(origin[0], ahead)
        cdef double location = self.mean.linear(t, past)
        cdef double spread = self.variance.omega
        if self.variance.has_effects:
            spread += self.variance.effects[t]
        if self.has_regimes and self.mean.is_upper(location, past):
            location += lag_sum(self.mean.ar_regime, past.values)
            spread += self.variance.omega_regime
        if self.variance.size or self.variance.is_transformed:
            spread = self.variance.predict(spread, origin, ahead)
        if self.mean.form != NOT_IN_MEAN:
            location += self.mean.kappa * self.mean.risk(spread)
        mean[0] = location
        variance[0] = spread

    cdef int predict(
        self, Py_ssize_t t, Past past, double* mean, double* variance
    ) except -1 nogil:
        self.step(&past, 0, t, mean, variance)
        return 0

    cdef double rejected_square(
        self, Screen screen, double variance, double resid
    ) noexcept nogil:
        # A variance that feeds on its own error is cut off, or it would overflow.
        if self.mean.runs_away(variance, resid, 0.5 * screen.low):
            return 0
        return screen.rest
