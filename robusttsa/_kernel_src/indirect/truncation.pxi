# Huber's truncation of a score: equations (34) and (38) of Ortelli and Trojani (2005).


def truncate(
    const double[:, ::1] scores, const double[::1] used, const double[:, ::1] whitener,
    const double[::1] centre, screen, Py_ssize_t memory,
):
    """Return the weighted sum of the scores, each row's weight, and how much it counts.

    The weight is at most 1 / |whitener (score - centre)|. The screen, which applies to
    that length, takes a row out together with the `memory` rows that it enters.
    """
    cdef Screen bounds = read_screen(screen)
    cdef Py_ssize_t t, i, m, start = 0, k = scores.shape[0], n = scores.shape[1]
    sums, rows = np.zeros(k), np.empty((2, n))
    rows[1] = used
    cdef double[::1] total = sums, offset = np.dot(whitener, centre)
    cdef double[:, ::1] out = rows
    cdef double white[BLOCK]
    cdef double squares[BLOCK]
    cdef double keep
    with nogil:
        while start < n:
            m = min(BLOCK, n - start)
            clear(squares, m)
            for i in range(whitener.shape[0]):
                for t in range(m):
                    white[t] = -offset[i]
                add_columns(m, 1, &whitener[i, 0], &scores[0, start], n, k, white)
                add_product(m, white, white, squares)
            for t in range(m):
                white[t] = 1
                if squares[t] > 1:
                    white[t] = 1 / sqrt(squares[t])
                    keep = kept(bounds, sqrt(squares[t]))
                    for i in range(start + t, min(start + t + memory + 1, n) if keep < 1 else 0):
                        out[1, i] = lesser(out[1, i], keep)
            multiply(m, white, &out[1, start], &out[0, start])
            add_dots(m, &out[0, start], &scores[0, start], n, k, &total[0])
            start += m
    return sums, rows[0], rows[1]
