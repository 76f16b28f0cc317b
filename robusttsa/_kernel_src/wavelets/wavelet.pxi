# The Haar pyramid, and the M-estimator of one level's variance: equation (2.3) of
# Guerrier and Molinari.

cdef extern from "wavelets/wavelet.h" nogil:
    double haar_step(Py_ssize_t n, Py_ssize_t lag, double* v)
    double biweight_term(double x)
    void biweight_sums(Py_ssize_t n, const double* earlier, const double* later,
                       double factor, double* out)
    void huber_sums(Py_ssize_t n, const double* earlier, const double* later,
                    double factor, double* out)

cdef double LOG_STEP = 0.4  # the longest step in the logarithm of the variance
cdef int SCAN_STEPS = 120


def haar_smooth(double[::1] v, Py_ssize_t lag):
    """Average v with its shift by `lag`, in place; return the level's sum of squares."""
    cdef double total
    with nogil:
        total = haar_step(v.shape[0] - lag, lag, &v[0])
    return total


cdef class WaveletLevel:
    """The coefficients (later - earlier) / 2 within `runs`, a (start, stop) per row."""

    cdef const double[::1] earlier, later
    cdef const Py_ssize_t[:, ::1] runs
    cdef bint huber
    cdef double c, target, count, value, slope, bend

    def __init__(self, earlier, later, runs, bint huber, double c, double consistency):
        self.earlier, self.later, self.runs = earlier, later, runs
        self.huber, self.c, self.target = huber, c, consistency / (c * c)
        self.count = np.diff(runs).sum()

    cdef int evaluate(self, double log_variance) except -1 nogil:
        """The equation, over c^2, and its two derivatives in the log variance."""
        cdef double sums[3]
        cdef double factor = exp(-log_variance) / (self.c * self.c)
        cdef Py_ssize_t i, start, n
        clear(sums, 3)
        for i in range(self.runs.shape[0]):
            start, n = self.runs[i, 0], self.runs[i, 1] - self.runs[i, 0]
            if self.huber:
                huber_sums(n, &self.earlier[start], &self.later[start], factor, sums)
            else:
                biweight_sums(n, &self.earlier[start], &self.later[start], factor, sums)
        self.value = sums[0] / self.count - self.target
        self.slope, self.bend = -sums[1] / self.count, sums[2] / self.count
        return check_interrupt() if self.count > 1e6 else 0

    cdef double fall(self, double at) except? -1 nogil:
        """Where the equation falls through zero on the hump around `at`, or NaN.

        A point is left of that root if the equation is positive or still rising there.
        """
        cdef double low = -INFINITY, high = INFINITY, step, correction
        cdef bint positive = False
        cdef int _
        for _ in range(200):
            self.evaluate(at)
            positive = positive or self.value > 0
            if self.value > 0 or (self.slope > 0 and not positive):
                low = at
            else:
                high = at
            step = LOG_STEP if low == at else -LOG_STEP
            if self.slope < 0:
                step = -self.value / self.slope
                correction = 0.5 * step * self.bend / self.slope
                if fabs(correction) < 0.5:  # Halley's step
                    step /= 1 + correction
                    if fabs(step) < (1e-9 if self.huber else 2e-4) and fabs(correction) < 1e-3:
                        return at + step
                step = greater(lesser(step, LOG_STEP), -LOG_STEP)
            at = at + step if low < at + step < high else 0.5 * (low + high)
            if high - low < (1e-13 if positive else 1e-4):
                break
        return at if positive and high - low < 1e-13 else NAN

    def solve(self, double start):
        """Return the variance, or NaN if there is no root, and the equation's slope.

        The search begins at `start`. If that hump stays below zero, it takes the first
        other one that does not.
        """
        cdef double first = log(start), root, at
        cdef int i
        with nogil:
            root = self.fall(first)
            if isnan(root):
                for i in range(SCAN_STEPS):
                    at = first + LOG_STEP * (i - SCAN_STEPS // 4)
                    self.evaluate(at)
                    if self.value > 0:
                        root = self.fall(at)
                        break
        return exp(root), -self.slope * self.c * self.c

    def add_scores(self, double variance, double weight, Py_ssize_t offset,
                   Py_ssize_t block, double[::1] out):
        """Add `weight` times coefficient t's term in the equation to out[(t + offset) // block]."""
        cdef double a = 1, scale = 1, factor = 0.25 / variance, d, x, total
        cdef bint bounded = self.c < INFINITY
        cdef Py_ssize_t i, t, start, stop, cell
        if bounded:
            scale = self.c * self.c
            a, factor = self.target * scale, factor / scale
        with nogil:
            for i in range(self.runs.shape[0]):
                start = self.runs[i, 0]
                cell = (start + offset) // block
                while start < self.runs[i, 1]:
                    stop, total = min((cell + 1) * block - offset, self.runs[i, 1]), 0
                    for t in range(start, stop):
                        d = self.later[t] - self.earlier[t]
                        x = factor * d * d
                        if bounded:
                            x = lesser(x, 1) if self.huber else biweight_term(x)
                        total += x
                    out[cell] += weight * (scale * total - a * (stop - start))
                    start, cell = stop, cell + 1
