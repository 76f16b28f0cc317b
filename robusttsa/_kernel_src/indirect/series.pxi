# Which times of a series count, one block at a time.


cdef object as_bytes(mask):
    return None if mask is None else mask.view(np.uint8)


@cython.final
cdef class Series:
    """A view of the `Series` of robusttsa.indirect. A mask that it lacks is None."""

    cdef const double[::1] values
    cdef const unsigned char[:] present, disturbed, lead_in
    cdef Py_ssize_t length

    def __init__(self, series):
        self.values = series.values
        self.length = len(series.values)
        self.present = as_bytes(series.present)
        self.disturbed = as_bytes(series.disturbed)
        self.lead_in = as_bytes(series.lead_in)

    cdef void complete(
        self, Py_ssize_t lags, Py_ssize_t start, Py_ssize_t n, double* out
    ) noexcept nogil:
        """Write one for each time that is present with that many lags, else zero."""
        cdef Py_ssize_t t, run = 0
        if self.present is None:
            fill(out, n, 1)
            clear(out, min(max(lags - start, 0), n))
            return
        for t in range(max(start - lags, 0), start + n):
            run = run + 1 if self.present[t] else 0
            if t >= start:
                out[t - start] = run > lags

    cdef void usable(
        self, Py_ssize_t lags, Py_ssize_t start, Py_ssize_t n, double* out
    ) noexcept nogil:
        """Write one for each time whose equation, with that many lags, counts, else zero."""
        cdef Py_ssize_t t
        self.complete(lags, start, n, out)
        if self.disturbed is not None:
            for t in range(n):
                out[t] *= not self.disturbed[start + t]
        if self.lead_in is not None:
            for t in range(n):
                out[t] *= not self.lead_in[start + t]
