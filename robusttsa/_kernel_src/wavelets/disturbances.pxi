# Outliers and level shifts in a series whose differences d follow an autoregression.
#
# Q is the precision matrix of d. Feature 2t is an outlier at row t, which adds one to
# d[t - 1] and takes one from d[t]; feature 2t + 1 is a shift after row t, which adds one
# to d[t]. Features are chosen stepwise, within windows around large scores.

cdef enum:
    WINDOW = 160  # rows
    MOST_CHOSEN = 120


cdef class Disturbances:
    """Row i of `whitener` standardises a difference given the i before it, latest first.

    `score` holds Q d, with a zero added at either end.
    """

    cdef const double[:, ::1] whitener
    cdef const double[::1] y
    cdef double drift
    cdef Py_ssize_t n, p, count
    cdef double[::1] band, padded, gain, norm, size
    cdef double* score
    cdef double[:, ::1] basis, inverse
    cdef Py_ssize_t[::1] chosen

    def __init__(self, y, double drift, whitener):
        self.y, self.drift, self.whitener = y, drift, whitener
        self.n, self.p = len(y) - 1, len(whitener) - 1
        self.band = np.correlate(whitener[self.p], whitener[self.p], "full")[self.p :].copy()
        self.padded = np.zeros(self.n + 2)
        self.score = &self.padded[1]
        self.gain, self.norm, self.size = np.empty((3, 2 * WINDOW))
        self.basis = np.empty((MOST_CHOSEN, 2 * WINDOW))
        self.inverse = np.empty((MOST_CHOSEN, MOST_CHOSEN))
        self.chosen = np.empty(MOST_CHOSEN, np.intp)
        cdef double[::1] d = np.empty(BLOCK + self.p), e = np.empty(BLOCK)
        with nogil:
            self.fill_scores(&d[0], &e[0])

    cdef void fill_scores(self, double* d, double* e) noexcept nogil:
        cdef Py_ssize_t t, i, m, start = self.p, p = self.p
        for t in range(min(p, self.n)):
            e[0] = 0
            for i in range(t + 1):
                e[0] += self.whitener[t, i] * (self.y[t - i + 1] - self.y[t - i] - self.drift)
            for i in range(t + 1):
                self.score[t - i] += self.whitener[t, i] * e[0]
        while start < self.n:
            m = min(BLOCK, self.n - start)
            for i in range(m + p):
                d[i] = self.y[start - p + i + 1] - self.y[start - p + i] - self.drift
            clear(e, m)
            add_columns(m, 1, &self.whitener[p, 0], d + p, -1, p + 1, e)
            for i in range(p + 1):
                add_columns(m, 1, &self.whitener[p, i], e, 0, 1, self.score + start - i)
            start += m

    cdef inline double precision(self, Py_ssize_t s, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t row, order
        cdef double total = 0
        if s > t:
            s, t = t, s
        if s < 0 or t >= self.n or t - s > self.p:
            return 0
        if t >= self.p and s + self.p < self.n:
            return self.band[t - s]
        for row in range(t, min(s + self.p + 1, self.n)):
            order = min(row, self.p)
            total += self.whitener[order, row - s] * self.whitener[order, row - t]
        return total

    cdef inline double against(self, Py_ssize_t feature, Py_ssize_t t) noexcept nogil:
        """Entry t of Q times the feature."""
        if feature & 1:
            return self.precision(feature >> 1, t)
        return self.precision((feature >> 1) - 1, t) - self.precision(feature >> 1, t)

    cdef inline double gram(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        if b & 1:
            return self.against(a, b >> 1)
        return self.against(a, (b >> 1) - 1) - self.against(a, b >> 1)

    cdef inline double score_of(self, Py_ssize_t feature) noexcept nogil:
        cdef Py_ssize_t t = feature >> 1
        return self.score[t] if feature & 1 else self.score[t - 1] - self.score[t]

    cdef void admit(self, Py_ssize_t first, Py_ssize_t m, Py_ssize_t j) noexcept nogil:
        """Orthogonalise the window's m features against feature first + j."""
        cdef Py_ssize_t i, k = self.count, reach = 2 * self.p + 4
        cdef double* row = &self.basis[k, 0]
        cdef double length = sqrt(self.norm[j]), share = self.gain[j] / length
        clear(row, m)
        for i in range(max(j - reach, 0), min(j + reach, m)):
            row[i] = self.gram(first + j, first + i)
        for i in range(k):
            add_columns(m, -1, &self.basis[i, j], &self.basis[i, 0], 0, 1, row)
        for i in range(m):
            row[i] /= length
            self.gain[i] -= share * row[i]
            self.norm[i] -= row[i] * row[i]
        self.chosen[k], self.size[k], self.count = j, share, k + 1

    cdef void rebuild(self, Py_ssize_t first, Py_ssize_t m, Py_ssize_t dropped) noexcept nogil:
        cdef Py_ssize_t i, count = self.count
        for i in range(m):
            self.gain[i], self.norm[i] = self.score_of(first + i), self.gram(first + i, first + i)
        self.count = 0
        for i in range(count):
            if i != dropped:
                self.admit(first, m, self.chosen[i])

    cdef Py_ssize_t weakest(self, const double* limit, double* sizes) noexcept nogil:
        """Fill in the sizes; return the chosen feature that earns its place least, or -1."""
        cdef Py_ssize_t i, j, m, k = self.count, worst = -1
        cdef double total, variance, margin = 0
        for i in range(k):
            variance = sizes[i] = 0
            for j in range(i, k):
                total = i == j
                for m in range(i, j):
                    total -= self.inverse[i, m] * self.basis[m, self.chosen[j]]
                self.inverse[i, j] = total / self.basis[j, self.chosen[j]]
                variance += self.inverse[i, j] * self.inverse[i, j]
                sizes[i] += self.inverse[i, j] * self.size[j]
            total = sizes[i] * sizes[i] / variance - limit[self.chosen[i] & 1]
            if total < margin:
                margin, worst = total, i
        return worst

    cdef void select(
        self, Py_ssize_t first, Py_ssize_t m, const double* limit, double* sizes
    ) noexcept nogil:
        cdef Py_ssize_t i, best, _
        cdef double margin, value, floor = 1e-8 * self.band[0]
        self.count = 0
        self.rebuild(first, m, -1)
        for _ in range(4 * MOST_CHOSEN):
            best, margin = -1, 0
            for i in range(m if self.count < MOST_CHOSEN else 0):
                if self.norm[i] > floor:
                    value = self.gain[i] * self.gain[i] / self.norm[i] - limit[i & 1]
                    if value > margin:
                        best, margin = i, value
            if best >= 0:
                self.admit(first, m, best)
            elif (best := self.weakest(limit, sizes)) >= 0:
                self.rebuild(first, m, best)
            else:
                return
        self.weakest(limit, sizes)

    cdef void remove(self, Py_ssize_t feature, double size) noexcept nogil:
        cdef Py_ssize_t t, row = feature >> 1
        for t in range(max(row - self.p - 1, 0), min(row + self.p + 1, self.n)):
            self.score[t] -= size * self.against(feature, t)

    def search(self, double outlier_limit, double shift_limit):
        """Return the features whose t-ratios exceed the limits, and their sizes.

        They are also taken out of the scores.
        """
        cdef double limit[2]
        cdef double sizes[MOST_CHOSEN]
        cdef double bar[2]
        cdef Py_ssize_t t = 0, first, last, stop, cut, i, feature, reach = self.p + 2
        limit[0], limit[1] = outlier_limit * outlier_limit, shift_limit * shift_limit
        bar[0] = outlier_limit * sqrt(2 * (self.band[0] - (self.band[1] if self.p else 0)))
        bar[1] = shift_limit * sqrt(self.band[0])
        found, amounts = [], []
        with nogil:
            while t <= self.n:
                if not self.exceeds(t, bar):
                    t += 1
                    continue
                first, last, stop = max(t - 2, 0), t, t
                while stop <= self.n and stop - last <= reach and stop - first < WINDOW:
                    if self.exceeds(stop, bar):
                        last = stop
                    stop += 1
                # In a window that is cut short, the last choices are left to the next.
                cut = stop - 2 * reach if stop - first == WINDOW and stop <= self.n else stop
                stop = min(stop, last + 3) if cut == stop else stop
                self.select(2 * first, 2 * (stop - first), limit, sizes)
                with gil:
                    PyErr_CheckSignals()
                    for i in range(self.count):
                        feature = 2 * first + self.chosen[i]
                        if feature < 2 * cut:
                            self.remove(feature, sizes[i])
                            found.append(feature)
                            amounts.append(sizes[i])
                t = min(cut, stop)
        return np.array(found, np.intp), np.array(amounts)

    cdef inline bint exceeds(self, Py_ssize_t t, const double* bar) noexcept nogil:
        # Near the ends the scores vary less, so every row there is a candidate.
        return (
            t < 2 or t > self.n - 2
            or fabs(self.score[t - 1] - self.score[t]) > bar[0]
            or fabs(self.score[t]) > bar[1]
        )

    def scores(self):
        """Return a view of Q d, with its added zeros."""
        return np.asarray(self.padded)

    def normal_equations(self, const Py_ssize_t[::1] features, Py_ssize_t width):
        """Return the sorted features' Gram matrix, in lower banded form, and scores."""
        cdef Py_ssize_t i, j, k = features.shape[0]
        banded, right = np.zeros((width, k)), np.empty(k)
        cdef double[:, ::1] matrix = banded
        cdef double[::1] vector = right
        with nogil:
            for i in range(k):
                vector[i] = self.score_of(features[i])
                for j in range(i, min(i + width, k)):
                    matrix[j - i, i] = self.gram(features[i], features[j])
        return banded, right
