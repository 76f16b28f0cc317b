# The variance of Glosten, Jagannathan and Runkle (1993), which includes ARCH and GARCH.


cdef class GjrGarch(Variance):
    """`weights` holds p alphas, o gammas and q betas, for `orders` (p, o, q).

    An estimator's coordinates have alpha + gamma in place of each gamma that has an
    alpha, so that positivity is a bound on each.
    """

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
        cdef double total = plus_lags(intercept, self.beta, past.variances + t)
        total = plus_lags(total, self.gamma, past.negatives + t)
        return plus_lags(total, self.alpha, past.squares + t)

    cdef bint assign(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t i
        cdef double memory = 0
        for i in range(self.size):
            self.weights[i] = theta[i]
        for i in range(min(self.p, self.o)):
            self.weights[self.p + i] -= theta[i]
        for i in range(self.q):
            memory += self.beta.weights[i]
        return memory < 1

    cdef void differentiate(
        self, Past past, Py_ssize_t n, double* slopes, Py_ssize_t n_intercept,
        Py_ssize_t stride,
    ) noexcept nogil:
        cdef double* by_alpha = slopes + n_intercept * stride
        cdef double* by_gamma = by_alpha + self.p * stride
        cdef double* by_beta = by_gamma + self.o * stride
        cdef Py_ssize_t i
        for i in range(self.p):
            copy(past.squares - 1 - i, by_alpha + i * stride, n)
        for i in range(self.o):
            copy(past.negatives - 1 - i, by_gamma + i * stride, n)
            if i < self.p:
                add_scaled(n, -1, past.negatives - 1 - i, by_alpha + i * stride)
        for i in range(self.q):
            copy(past.variances - 1 - i, by_beta + i * stride, n)

    cdef void respond(
        self, Past past, Past change, Py_ssize_t lag, Py_ssize_t n, double* out
    ) noexcept nogil:
        clear(out, n)
        if lag <= self.p:
            add_scaled(n, self.alpha.weights[lag - 1], change.squares - lag, out)
        if lag <= self.o:
            add_scaled(n, self.gamma.weights[lag - 1], change.negatives - lag, out)
        if lag <= self.q:
            add_scaled(n, self.beta.weights[lag - 1], change.variances - lag, out)
