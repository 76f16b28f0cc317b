# What a process remembers of its past, and sums over its lags.


cdef struct News:
    # What a variance keeps of one observation. For GARCH, that is the squared residual,
    # the same if the residual is negative, and the variance.
    double size
    double sign
    double spread


cdef struct Past:
    # Each points at the current observation's place, so that lag i is entry -i.
    double* values
    double* resids
    double* sizes  # these three hold the news
    double* signs
    double* spreads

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
        past.values + t, past.resids + t, past.sizes + t, past.signs + t, past.spreads + t
    )


cdef inline void store(Past past, News news) noexcept nogil:
    past.sizes[0] = news.size
    past.signs[0] = news.sign
    past.spreads[0] = news.spread


cdef inline News blended(News seen, News replacement, double keep) noexcept nogil:
    """The share `keep` of one observation's news, and the remainder of the other's."""
    if keep == 0:  # what was seen may have overflowed
        return replacement
    return News(
        keep * seen.size + (1 - keep) * replacement.size,
        keep * seen.sign + (1 - keep) * replacement.sign,
        seen.spread,
    )


cdef inline double negative_part(double x) noexcept nogil:
    """min(x, 0) without a branch, which would be mispredicted half the time."""
    return 0.5 * (x - fabs(x))


cdef extern from "processes/lags.h" nogil:
    double add_lags(double total, Py_ssize_t count, const double* weights, const double* now)
    Py_ssize_t add_own_lags(Py_ssize_t n, Py_ssize_t count, const double* weights,
                            const double* least, double* x)
    void add_last(Py_ssize_t n, const double* weights, double* rows, Py_ssize_t stride,
                  Py_ssize_t count)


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
