# The disturbances that explanations hold, as a tree: each points to the one before it.


cdef class Table:
    """Rows of numbers, to which more can be added without the GIL."""

    cdef double[:, ::1] rows
    cdef Py_ssize_t count

    def __init__(self, Py_ssize_t capacity, Py_ssize_t width):
        self.rows = np.empty((capacity, width))

    cdef double* add(self) except NULL nogil:
        """Return the new row, which stays in place until the next is added."""
        if self.count == self.rows.shape[0]:
            with gil:
                self.rows = np.pad(self.rows, ((0, self.count // 2 + 1), (0, 0)))
        self.count += 1
        return &self.rows[self.count - 1, 0]

    cdef object filled(self):
        return np.asarray(self.rows[: self.count])


cdef enum:  # an event's columns
    TIME, KIND, PROBABILITY, EARLIER


cdef struct Difference:
    # The times of the first and the last event that only one of two chains has.
    double first
    double last


@cython.final
cdef class Events(Table):
    """Event 0 is the root, which stands before the sample."""

    def __init__(self):
        super().__init__(64, 4)
        self.begin(-1, ORDINARY, 0)

    cdef Py_ssize_t begin(self, Py_ssize_t t, int kind, Py_ssize_t earlier) except -1 nogil:
        cdef double* event = self.add()
        event[TIME] = t
        event[KIND] = kind
        event[PROBABILITY] = 1
        event[EARLIER] = earlier
        return self.count - 1

    cdef Difference compare(
        self, Py_ssize_t ours, Py_ssize_t theirs, double their_share
    ) noexcept nogil:
        """Walk two chains back to where they meet.

        If ours absorbs theirs, which has `their_share` of their joint probability, each of
        our events takes the mean of its probabilities in the two.
        """
        cdef Difference found = Difference(INFINITY, -INFINITY)
        cdef double* a
        cdef double* b
        cdef bint same
        while ours != theirs:
            a = &self.rows[ours, 0]
            b = &self.rows[theirs, 0]
            same = a[TIME] == b[TIME] and a[KIND] == b[KIND]
            if not same:
                found.first = greater(a[TIME], b[TIME])
                found.last = greater(found.last, found.first)
            if a[TIME] >= b[TIME]:
                a[PROBABILITY] += their_share * (same * b[PROBABILITY] - a[PROBABILITY])
                ours = <Py_ssize_t>a[EARLIER]
            if b[TIME] >= a[TIME]:
                theirs = <Py_ssize_t>b[EARLIER]
        return found

    cdef object chain(self, Py_ssize_t last, double since):
        """The time, kind and probability of a chain's events from `since` on, in order."""
        places = []
        while last and self.rows[last, <Py_ssize_t>TIME] >= since:
            places.append(last)
            last = <Py_ssize_t>self.rows[last, <Py_ssize_t>EARLIER]
        return self.filled()[places[::-1], :3]
