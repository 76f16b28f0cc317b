# Paths of a recursion: along observations, into the future, and from shocks alone.

# After this many rejected values in a row the series has moved, and the mean follows.
cdef int LONGEST_PATCH = 3


cdef inline int observe(
    Recursion recursion, Screen screen, Past past, double value, double mean,
    double variance, int patch,
) noexcept nogil:
    """Record a value as far as the screen allows; return the run of rejections."""
    cdef double rest, resid = value - mean
    cdef double keep = kept(screen, resid / sqrt(variance))
    if not keep < 1:
        record(recursion.variance, past, value, resid, variance)
        return 0
    rest = recursion.rejected_square(screen, variance, resid)
    record_screened(recursion.variance, past, mean, resid, variance, keep, rest)
    if patch >= LONGEST_PATCH:
        past.values[0] = value
        past.resids[0] = resid
    return patch + 1


def run_paths(
    Recursion recursion not None, history, const double[::1] y,
    const double[:, ::1] shocks, screen,
):
    """Run one path per row of `shocks` from the same history.

    An observed y is kept as far as the screen allows. A NaN is drawn with its shock
    or, if that is NaN too, replaced by its expectation.

    Returns the values, means and variances, stacked, and the last path's history.
    """
    cdef Screen bounds = read_screen(screen)
    cdef Py_ssize_t path, t, n = y.shape[0], depth = recursion.depth
    result = np.empty((3, shocks.shape[0], n))
    trail = np.empty((N_TRACKS, depth + n))
    trail[:, :depth] = history
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] tracks = trail
    cdef double mean, variance
    cdef Past past
    cdef int patch
    with nogil:
        for path in range(shocks.shape[0]):
            patch = 0
            for t in range(n):
                past = past_at(&tracks[0, depth + t], depth + n)
                recursion.predict(t, past, &mean, &variance)
                if not isnan(y[t]):
                    patch = observe(recursion, bounds, past, y[t], mean, variance, patch)
                elif isnan(shocks[path, t]):
                    record_missing(recursion.variance, past, mean, variance)
                else:
                    record_drawn(recursion.variance, past, mean, variance, shocks[path, t])
                out[0, path, t] = past.values[0]
                out[1, path, t] = mean
                out[2, path, t] = variance
    return result, trail[:, n:].copy()


cdef extern from "processes/low_order_path.h" nogil:
    enum:
        LOW_ORDER
    ctypedef struct TwoLags:
        double weights[LOW_ORDER]
        double past[LOW_ORDER]
    void low_order_path(Py_ssize_t n, const double* shocks, double constant, TwoLags ar,
                        TwoLags ma, double omega, TwoLags alpha, TwoLags beta, double* y)


cdef TwoLags two_lags(Lags lags, const double* now) noexcept nogil:
    cdef TwoLags two
    cdef Py_ssize_t i
    for i in range(LOW_ORDER):
        two.weights[i] = lags.weights[i] if i < lags.count else 0
        two.past[i] = (now - 1 - i)[0] if i < lags.count else 0
    return two


cdef bint is_low_order(Composition recursion):
    """Whether it is a plain ARMA-GARCH process with few lags."""
    if recursion.depth > LOW_ORDER or type(recursion.variance) is not GjrGarch:
        return False
    cdef GjrGarch variance = recursion.variance
    if recursion.has_regimes or recursion.mean.has_effects or recursion.mean.form != NOT_IN_MEAN:
        return False
    return variance.damping == 1 and not (variance.has_effects or variance.o)


cdef void draw_low_order(
    ArmaMean mean, LaggedVariance variance, Past past, const double[::1] shocks, double[::1] y
) noexcept:
    with nogil:
        low_order_path(
            y.shape[0], &shocks[0], mean.constant, two_lags(mean.ar_lags, past.values),
            two_lags(mean.ma_lags, past.resids), variance.omega,
            two_lags(variance.alpha, past.sizes), two_lags(variance.beta, past.spreads), &y[0],
        )


def simulate_path(Composition recursion not None, history, const double[::1] shocks):
    """The values of one long path; the rest of its past stays in the cache."""
    cdef Py_ssize_t t, n, start = 0, depth = recursion.depth
    result = np.empty(shocks.shape[0])
    trail = np.empty((N_TRACKS, depth + BLOCK))
    trail[:, :depth] = history
    cdef double[::1] y = result
    cdef double[:, ::1] tracks = trail
    cdef Past past = past_at(&tracks[0, depth], depth + BLOCK)
    cdef double mean, variance
    if y.shape[0] and is_low_order(recursion):
        draw_low_order(recursion.mean, recursion.variance, past, shocks, y)
        return result
    with nogil:
        while start < y.shape[0]:
            n = min(BLOCK, y.shape[0] - start)
            for t in range(n):
                recursion.step(&past, t, start + t, &mean, &variance)
                record_drawn(
                    recursion.variance, past_ahead(past, t), mean, variance, shocks[start + t]
                )
            copy(past.values, &y[start], n)
            slide(tracks, depth, n)
            start += n
    return result
