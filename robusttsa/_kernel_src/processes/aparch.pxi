# The asymmetric power ARCH of Ding, Granger and Engle (1993).

cdef double POWER_STEP = 1e-5  # for a central difference


cdef double normal_size(double power) noexcept nogil:
    """The log of E|u|^power, for a standard normal u."""
    return 0.5 * power * log(2) + lgamma(0.5 * (power + 1)) - 0.5 * log(M_PI)


cdef class Aparch(GjrGarch):
    """GJR with |residual|^delta in place of each square; theta ends with delta."""

    cdef double delta
    cdef double size_by_power  # the derivative of the log of the expected size

    def __init__(self, double omega, effects, double omega_regime, weights, orders,
                 double delta):
        LaggedVariance.__init__(self, omega, effects, omega_regime, weights, orders)
        self.is_transformed = True
        self.size += 1
        self.set_power(delta)

    cdef void set_power(self, double delta) noexcept nogil:
        cdef double rise = normal_size(delta + POWER_STEP) - normal_size(delta - POWER_STEP)
        self.delta = delta
        self.expected_size = exp(normal_size(delta))
        self.expected_sign = 0.5 * self.expected_size
        self.size_by_power = rise / (2 * POWER_STEP)

    cdef double predict(self, double intercept, const Past* past, Py_ssize_t t) noexcept nogil:
        return exp(2 / self.delta * log(LaggedVariance.predict(self, intercept, past, t)))

    cdef inline double spread(self, double variance) noexcept nogil:
        return exp(0.5 * self.delta * log(variance))

    cdef News news(self, double resid, double variance) noexcept nogil:
        cdef double rounded = sqrt(resid * resid + self.rounding ** 2)
        cdef double size = exp(self.delta * log(rounded))
        cdef double negativity = 0.5 - 0.5 * resid / rounded if rounded else 0
        return News(size, size * negativity, self.spread(variance))

    cdef News expected_news(self, double variance, double rest) noexcept nogil:
        cdef double size = self.spread(rest * variance)
        return News(self.expected_size * size, self.expected_sign * size, self.spread(variance))

    cdef Slopes slopes(self, News news, double resid, double variance) noexcept nogil:
        cdef double square = resid * resid + self.rounding ** 2
        cdef double by_resid = self.delta * resid / square
        cdef double by_power = 0.5 * log(square)
        cdef double turning = 0.5 * news.size * self.rounding ** 2 / (square * sqrt(square))
        return Slopes(
            News(by_resid * news.size, by_resid * news.sign - turning, 0),
            News(0, 0, 0.5 * self.delta * news.spread / variance),
            News(by_power * news.size, by_power * news.sign, 0.5 * log(variance) * news.spread),
        )

    cdef Slopes expected_slopes(self, News news, double variance, double rest) noexcept nogil:
        cdef double by_variance = 0.5 * self.delta / variance
        cdef double by_power = self.size_by_power + 0.5 * log(rest * variance) if rest else 0
        return Slopes(
            NO_NEWS,
            News(by_variance * news.size, by_variance * news.sign, by_variance * news.spread),
            News(by_power * news.size, by_power * news.sign, 0.5 * log(variance) * news.spread),
        )

    cdef bint assign(self, const double* theta) noexcept nogil:
        self.set_power(theta[self.size - 1])
        return GjrGarch.assign(self, theta)

    cdef void differentiate(
        self, Past past, Past by_power, Py_ssize_t n, double* slopes, Py_ssize_t stride
    ) noexcept nogil:
        cdef double* by_delta = slopes + (self.size - 1) * stride
        cdef Py_ssize_t t
        GjrGarch.differentiate(self, past, by_power, n, slopes, stride)
        # Delta moves the past news, and also the variance that a given spread stands for.
        for t in range(n):
            by_delta[t] = LaggedVariance.predict(self, -by_power.spreads[t], &by_power, t)
