# Variances whose spread is a weighted sum of past news.


cdef class LaggedVariance(Variance):
    """`weights` holds p of sizes, o of signs and q of spreads, for `orders` (p, o, q)."""

    cdef double[::1] weights
    cdef Lags alpha, gamma, beta
    cdef Py_ssize_t p, o, q

    def __init__(self, double omega, effects, double omega_regime, weights, orders):
        Variance.__init__(self, omega, effects, omega_regime)
        self.p, self.o, self.q = orders
        self.size = self.p + self.o + self.q
        self.depth = max(self.p, self.o, self.q)
        self.weights = np.array(weights, dtype=float)
        self.alpha = lags_of(self.weights[:self.p])
        self.gamma = lags_of(self.weights[self.p:self.p + self.o])
        self.beta = lags_of(self.weights[self.p + self.o:])

    cdef double predict(self, double intercept, const Past* past, Py_ssize_t t) noexcept nogil:
        """The spread, from which a subclass may go on to the variance."""
        cdef double total = plus_lags(intercept, self.beta, past.spreads + t)
        total = plus_lags(total, self.gamma, past.signs + t)
        return plus_lags(total, self.alpha, past.sizes + t)

    cdef void weigh_shocks(self, const double* intercepts, Past past, Py_ssize_t n) noexcept nogil:
        """The first half of n predictions at once, if their sizes and signs are recorded."""
        copy(intercepts, past.spreads, n)
        add_columns(n, 1, self.alpha.weights, past.sizes - 1, -1, self.p, past.spreads)
        add_columns(n, 1, self.gamma.weights, past.signs - 1, -1, self.o, past.spreads)

    cdef Py_ssize_t add_spreads(self, Past past, Py_ssize_t n, const double* least) noexcept nogil:
        """The second half. Returns the place of the first spread out of bounds, or else n."""
        return add_own_lags(n, self.q, self.beta.weights, least, past.spreads)

    cdef bint assign(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t i
        cdef double memory = 0
        for i in range(self.weights.shape[0]):
            self.weights[i] = theta[i]
        for i in range(self.q):
            memory += self.beta.weights[i]
        return memory < 1

    cdef void differentiate(
        self, Past past, Past by_power, Py_ssize_t n, double* slopes, Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.p):
            copy(past.sizes - 1 - i, slopes + i * stride, n)
        for i in range(self.o):
            copy(past.signs - 1 - i, slopes + (self.p + i) * stride, n)
        for i in range(self.q):
            copy(past.spreads - 1 - i, slopes + (self.p + self.o + i) * stride, n)

    cdef void respond(
        self, Past change, Py_ssize_t lag, Py_ssize_t n, double* out
    ) noexcept nogil:
        clear(out, n)
        if lag <= self.p:
            add_scaled(n, self.alpha.weights[lag - 1], change.sizes - lag, out)
        if lag <= self.o:
            add_scaled(n, self.gamma.weights[lag - 1], change.signs - lag, out)
        if lag <= self.q:
            add_scaled(n, self.beta.weights[lag - 1], change.spreads - lag, out)
