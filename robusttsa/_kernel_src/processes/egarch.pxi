# The exponential GARCH of Nelson (1991).

cdef double MEAN_SIZE = sqrt(2 / M_PI)  # of a standard normal variable


cdef class Egarch(LaggedVariance):
    """The news is |u| - sqrt(2 / pi), u and the log of the variance, for a shock u.

    Beyond the `knee`, a shock counts by its logarithm.
    """

    cdef double knee
    cdef double last_spread, last_variance  # of the latest prediction, which saves its log

    def __init__(self, double omega, effects, double omega_regime, weights, orders,
                 double knee):
        LaggedVariance.__init__(self, omega, effects, omega_regime, weights, orders)
        self.is_transformed = True
        self.knee = knee
        self.last_variance = NAN

    cdef double predict(self, double intercept, const Past* past, Py_ssize_t t) noexcept nogil:
        self.last_spread = LaggedVariance.predict(self, intercept, past, t)
        self.last_variance = exp(self.last_spread)
        return self.last_variance

    cdef inline double spread(self, double variance) noexcept nogil:
        return self.last_spread if variance == self.last_variance else log(variance)

    cdef News news(self, double resid, double variance) noexcept nogil:
        cdef double u = resid / sqrt(variance)
        if fabs(u) > self.knee:
            u = copysign(self.knee * (1 + log(fabs(u) / self.knee)), u)
        cdef double size = fabs(u)
        if size < self.rounding:
            size = 0.5 * (self.rounding + u * u / self.rounding)
        return News(size - MEAN_SIZE, u, self.spread(variance))

    cdef News expected_news(self, double variance, double rest) noexcept nogil:
        return News(MEAN_SIZE * (sqrt(rest) - 1), 0, log(variance))

    cdef Slopes slopes(self, News news, double resid, double variance) noexcept nogil:
        cdef double precision = 1 / variance
        cdef double by_resid = sqrt(precision)  # of the shock as it counts
        if fabs(news.sign) > self.knee:
            by_resid = self.knee / fabs(resid)
        cdef double by_variance = -0.5 * resid * by_resid * precision
        cdef double direction = copysign(1, news.sign)
        if fabs(news.sign) < self.rounding:
            direction = news.sign / self.rounding
        return Slopes(
            News(direction * by_resid, by_resid, 0),
            News(direction * by_variance, by_variance, precision),
            NO_NEWS,
        )

    cdef Slopes expected_slopes(self, News news, double variance, double rest) noexcept nogil:
        return Slopes(NO_NEWS, News(0, 0, 1 / variance), NO_NEWS)
