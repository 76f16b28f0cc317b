# One step of a process with a conditional mean and variance.


cdef struct Past:
    # Each points at the current observation's place, so that lag i is entry -i.
    double* values
    double* resids
    double* squares  # of the residuals, or their expectation where there is none
    double* negatives  # the same, of the negative residuals alone
    double* variances

cdef enum:
    N_TRACKS = 5  # the members of Past


cdef inline Past past_at(double* tracks, Py_ssize_t stride) noexcept nogil:
    """`tracks` is the current place in the first of N_TRACKS rows, `stride` apart."""
    return Past(
        tracks, tracks + stride, tracks + 2 * stride, tracks + 3 * stride, tracks + 4 * stride
    )


cdef inline void record(Past past, double value, double resid, double variance) noexcept nogil:
    """Remember an observation that is taken in full."""
    past.values[0] = value
    past.resids[0] = resid
    past.squares[0] = resid * resid
    past.negatives[0] = resid * resid if resid < 0 else 0
    past.variances[0] = variance


cdef inline void record_missing(Past past, double mean, double variance) noexcept nogil:
    """Remember the expectation of an observation that is not known."""
    past.values[0] = mean
    past.resids[0] = 0
    past.squares[0] = variance
    past.negatives[0] = 0.5 * variance
    past.variances[0] = variance


cdef class Recursion:
    """A process at given parameters and regressors, as a function of its past.

    It looks back over `depth` observations. `ar` and `ma` are the derivatives of its
    mean in past values and residuals, from lag one; for a nonlinear mean, typical ones.
    """

    cdef readonly Py_ssize_t depth
    cdef const double[::1] ar, ma

    cdef int predict(
        self, Py_ssize_t t, Past past, double* mean, double* variance
    ) except -1 nogil:
        """Write the conditional mean and variance of observation t."""
        with gil:
            raise NotImplementedError
