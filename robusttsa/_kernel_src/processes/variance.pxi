# The constant variance, which is also the interface of every other.


cdef class Variance:
    """A conditional variance: an intercept, and in subclasses `size` weights of the past.

    The intercept is omega, plus the regressors' effect at each time if `effects` is
    not None, plus `omega_regime` in the mean's upper regime.
    """

    cdef const double[::1] effects
    cdef double omega, omega_regime
    cdef bint has_effects
    cdef Py_ssize_t size, depth

    def __init__(self, double omega, effects, double omega_regime):
        self.omega = omega
        self.effects = effects
        self.has_effects = effects is not None
        self.omega_regime = omega_regime

    cdef double predict(self, double intercept, const Past* past, Py_ssize_t t) noexcept nogil:
        """One step: the variance of the observation t places after `past`."""
        return intercept

    cdef bint assign(self, const double* theta) noexcept nogil:
        """Take the weights in an estimator's coordinates; say whether they are valid."""
        return True

    cdef void differentiate(
        self, Past past, Py_ssize_t n, double* slopes, Py_ssize_t n_intercept,
        Py_ssize_t stride,
    ) noexcept nogil:
        """Write the derivatives of n steps in theta, with the past held fixed.

        `slopes` has rows `stride` apart. The first `n_intercept` arrive as derivatives
        of the intercept and leave as those of the variance; one per weight follows.
        """

    cdef void respond(
        self, Past past, Past change, Py_ssize_t lag, Py_ssize_t n, double* out
    ) noexcept nogil:
        """Write how n steps move, to first order, if the past at `lag` moves by `change`."""
        clear(out, n)
