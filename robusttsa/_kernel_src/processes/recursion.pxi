# One step of a process with a conditional mean and variance.


cdef class Recursion:
    """A process at given parameters and regressors, as a function of its past.

    It looks back over `depth` observations. `ar` and `ma` are the derivatives of its
    mean in past values and residuals, from lag one; for a nonlinear mean, typical ones.
    `variance` turns observations into news.
    """

    cdef readonly Py_ssize_t depth
    cdef const double[::1] ar, ma
    cdef Variance variance

    cdef int predict(
        self, Py_ssize_t t, Past past, double* mean, double* variance
    ) except -1 nogil:
        """Write the conditional mean and variance of observation t."""
        with gil:
            raise NotImplementedError

    cdef double rejected_square(
        self, Screen screen, double variance, double resid
    ) noexcept nogil:
        """What the process sees of a rejected residual, in units of its variance."""
        return screen.rest


cdef inline void record(
    Variance part, Past past, double value, double resid, double variance
) noexcept nogil:
    """Remember an observation that is taken in full."""
    past.values[0] = value
    past.resids[0] = resid
    store(past, part.news(resid, variance))


cdef inline void record_missing(
    Variance part, Past past, double mean, double variance
) noexcept nogil:
    """Remember the expectation of an observation that is not known."""
    past.values[0] = mean
    past.resids[0] = 0
    store(past, part.expected_news(variance, 1))


cdef inline void record_drawn(
    Variance part, Past past, double mean, double variance, double shock
) noexcept nogil:
    """Remember an observation that is simulated from a standardised shock."""
    cdef double resid = sqrt(variance) * shock
    cdef double felt = part.damping * shock
    cdef double negative = negative_part(felt)
    past.values[0] = mean + resid
    past.resids[0] = resid
    if part.is_transformed:
        store(past, part.news(part.damping * resid, variance))
    else:  # squaring the shock, not the residual, keeps the slow root out of the variance's path
        store(past, News(variance * (felt * felt), variance * (negative * negative), variance))


cdef inline void record_screened(
    Variance part, Past past, double mean, double resid, double variance, double keep,
    double rest,
) noexcept nogil:
    """Remember the share `keep` of a residual, and for the remainder `rest` variances."""
    past.values[0] = mean + keep * resid
    past.resids[0] = keep * resid
    store(past, blended(part.news(resid, variance), part.expected_news(variance, rest), keep))
