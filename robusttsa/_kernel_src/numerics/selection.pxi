# Medians without a sort.


cdef inline Py_ssize_t move_to_front(
    double* values, Py_ssize_t n, double pivot, bint with_ties
) noexcept nogil:
    """Lomuto's partition, without a branch to mispredict; return how many lie below."""
    cdef Py_ssize_t t, below = 0
    cdef double value
    for t in range(n):
        value = values[t]
        values[t] = values[below]
        values[below] = value
        below += (not value > pivot) if with_ties else (value < pivot)
    return below


cdef void select_rank(double* values, Py_ssize_t n, Py_ssize_t rank) noexcept nogil:
    """Hoare's selection: put the value of this rank in its place, with no larger one before."""
    cdef Py_ssize_t below
    cdef double pivot
    # Multiples of the golden ratio place the pivots, so that no usual order is slow.
    cdef double place = 0.5
    while n > 1:
        pivot = values[<Py_ssize_t>(place * n)]
        place += 0.6180339887498949
        place -= place >= 1
        below = move_to_front(values, n, pivot, False)
        if rank < below:
            n = below
            continue
        if not below:
            below = move_to_front(values, n, pivot, True)
            if rank < below:
                return
        values += below
        rank -= below
        n -= below


cdef double reordering_median(double* values, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t t, middle = n // 2
    cdef double lower = -INFINITY
    select_rank(values, n, middle)
    if n % 2:
        return values[middle]
    for t in range(middle):
        lower = greater(lower, values[t])
    return lower / 2 + values[middle] / 2  # whose sum might overflow


def medians_and_deviations(const double[:, :] table):
    """Return each column's median, and the lower median of its distances that are not zero."""
    cdef Py_ssize_t j, t, ties, rank, n = table.shape[0]
    result = np.empty((2, table.shape[1]))
    cdef double[:, ::1] out = result
    cdef double[::1] room = np.empty(n)
    cdef double* values = &room[0]
    cdef double median
    with nogil:
        for j in range(table.shape[1]):
            for t in range(n):
                values[t] = table[t, j]
            median = reordering_median(values, n)
            ties = 0
            for t in range(n):
                values[t] = fabs(values[t] - median)
                ties += values[t] == 0
            rank = (ties + n - 1) // 2
            select_rank(values, n, rank)
            out[0, j] = median
            out[1, j] = values[rank]
    return result
