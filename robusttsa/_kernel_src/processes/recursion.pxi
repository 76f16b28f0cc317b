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


cdef inline Past past_ahead(Past past, Py_ssize_t t) noexcept nogil:
    """The place t observations later."""
    return Past(
        past.values + t, past.resids + t, past.squares + t, past.negatives + t,
        past.variances + t,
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


cdef inline double negative_part(double x) noexcept nogil:
    """min(x, 0) without a branch, which would be mispredicted half the time."""
    return 0.5 * (x - fabs(x))


cdef inline void record_drawn(
    Past past, double mean, double variance, double shock
) noexcept nogil:
    """Remember an observation that is simulated from a standardised shock."""
    cdef double resid = sqrt(variance) * shock
    # Squaring the shock, not the residual, keeps the slow root out of the variance's path.
    cdef double square = variance * (shock * shock)
    cdef double negative = negative_part(shock)
    past.values[0] = mean + resid
    past.resids[0] = resid
    past.squares[0] = square
    past.negatives[0] = variance * (negative * negative)
    past.variances[0] = variance


cdef inline void record_screened(
    Past past, double mean, double resid, double variance, double keep, double rest
) noexcept nogil:
    """Remember the share `keep` of a residual, and for the remainder `rest` variances."""
    cdef double square = keep * resid * resid
    cdef double replaced = (1 - keep) * rest * variance
    past.values[0] = mean + keep * resid
    past.resids[0] = keep * resid
    past.squares[0] = square + replaced
    past.negatives[0] = keep * resid * negative_part(resid) + 0.5 * replaced
    past.variances[0] = variance


cdef extern from "processes/lags.h" nogil:
    double add_lags(double total, Py_ssize_t count, const double* weights, const double* now)


cdef struct Lags:
    # Weights from lag one, in memory that their owner keeps alive.
    Py_ssize_t count
    const double* weights


cdef inline Lags lags_of(const double[::1] weights) noexcept nogil:
    cdef Lags lags
    lags.count = weights.shape[0]
    lags.weights = NULL
    if lags.count:
        lags.weights = &weights[0]
    return lags


cdef inline double plus_lags(double total, Lags lags, const double* now) noexcept nogil:
    return add_lags(total, lags.count, lags.weights, now)


cdef inline double lag_sum(const double[::1] weights, const double* now) noexcept nogil:
    return plus_lags(0, lags_of(weights), now)


cdef inline void slide(double[:, ::1] tracks, Py_ssize_t depth, Py_ssize_t n) noexcept nogil:
    """After n observations, move the last `depth` entries of each row to its front."""
    cdef Py_ssize_t row, i
    for i in range(depth):
        for row in range(tracks.shape[0]):
            tracks[row, i] = tracks[row, i + n]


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

    cdef double rejected_square(
        self, Screen screen, double variance, double resid
    ) noexcept nogil:
        """What the process sees of a rejected residual, in units of its variance."""
        return screen.rest
