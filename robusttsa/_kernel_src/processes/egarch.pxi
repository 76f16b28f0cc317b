# The exponential GARCH of Nelson (1991).

cdef double MEAN_SIZE = sqrt(2 / M_PI)  # of a standard normal variable


cdef class Egarch(LaggedVariance):
    """The news is |u| - sqrt(2 / pi), u and the log of the variance, for a shock u."""

    def __init__(self, double omega, effects, double omega_regime, weights, orders):
        LaggedVariance.__init__(self, omega, effects, omega_regime, weights, orders)
        self.is_transformed = True

    cdef double predict(self, double intercept, const Past* past, Py_ssize_t t) noexcept nogil:
        return exp(LaggedVariance.predict(self, intercept, past, t))

    cdef News news(self, double resid, double variance) noexcept nogil:
        cdef double u = resid / sqrt(variance)
        return News(fabs(u) - MEAN_SIZE, u, log(variance))

    cdef News expected_news(self, double variance, double rest) noexcept nogil:
        return News(MEAN_SIZE * (sqrt(rest) - 1), 0, log(variance))

    cdef Slopes slopes(self, News news, double resid, double variance) noexcept nogil:
        cdef double u = news.sign, precision = 1 / variance
        cdef double inverse_sd = sqrt(precision)
        cdef double direction = u / greater(fabs(u), self.rounding)
        return Slopes(
            News(direction * inverse_sd, inverse_sd, 0),
            News(-0.5 * fabs(u) * precision, -0.5 * u * precision, precision),
            NO_NEWS,
        )

    cdef Slopes expected_slopes(self, News news, double variance, double rest) noexcept nogil:
        return Slopes(NO_NEWS, News(0, 0, 1 / variance), NO_NEWS)
