# A score as the truncation sees it: one block of times after another.

cdef enum:
    BLOCKS_PER_CHECK = 4096  # for an interrupt, which takes the GIL


cdef class BlockScore:
    """The `k` moments of each time of a series, at given auxiliary parameters.

    A pass calls `restart`, and then `write` for consecutive blocks from time zero. A
    block has from one to BLOCK times, so a recursion must carry its state between any two.
    """

    cdef Series series
    cdef Py_ssize_t k

    def __init__(self, series, Py_ssize_t k):
        self.series = Series(series)
        self.k = k

    cdef void assign(self, const double* theta) noexcept nogil:
        """Take other parameters for the next pass. Only `ParameterEquations` needs this."""

    cdef void restart(self) noexcept nogil:
        """Forget the last pass."""

    cdef void write(
        self, Py_ssize_t start, Py_ssize_t n, double* out, Py_ssize_t stride
    ) noexcept nogil:
        """Write moment j of time `start` + t to ``out[j * stride + t]``, for t below n.

        It must be finite even where the time is not usable.
        """

    def evaluate(self, double[:, ::1] scores not None):
        """Fill in all scores, of shape (moments, times)."""
        cdef Py_ssize_t n, start = 0, length = self.series.length
        with nogil:
            self.restart()
            while start < length:
                n = min(BLOCK, length - start)
                self.write(start, n, &scores[0, start], length)
                start += n
                if start % (BLOCKS_PER_CHECK * BLOCK) == 0:
                    check_interrupt()


cdef class StoredScore(BlockScore):
    """Scores that are known already, of shape (moments, times)."""

    cdef const double[:, ::1] scores

    def __init__(self, series, scores):
        BlockScore.__init__(self, series, len(scores))
        self.scores = scores

    cdef void write(
        self, Py_ssize_t start, Py_ssize_t n, double* out, Py_ssize_t stride
    ) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.k):
            copy(&self.scores[j, start], out + j * stride, n)
