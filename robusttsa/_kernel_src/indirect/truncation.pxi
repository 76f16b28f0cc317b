# Huber's truncation of a score: equations (34) and (38) of Ortelli and Trojani (2005).


def truncate(
    const double[:, ::1] scores, const double[::1] used, const double[:, ::1] whitener,
    const double[::1] centre,
):
    """Return the weighted sum of the scores, and the weights.

    A weight is `used` times min(1, 1 / |whitener (score - centre)|).
    """
    cdef Py_ssize_t t, i, m, start = 0, k = scores.shape[0], n = scores.shape[1]
    total_array = np.zeros(k)
    weights_array = np.empty(n)
    cdef double[::1] total = total_array
    cdef double[::1] weights = weights_array
    cdef double[::1] offset = np.dot(whitener, centre)
    cdef double white[BLOCK]
    cdef double squares[BLOCK]
    with nogil:
        while start < n:
            m = min(BLOCK, n - start)
            clear(squares, m)
            for i in range(whitener.shape[0]):
                fill(white, m, -offset[i])
                add_columns(m, 1, &whitener[i, 0], &scores[0, start], n, k, white)
                add_product(m, white, white, squares)
            for t in range(m):
                weights[start + t] = used[start + t]
                if squares[t] > 1:
                    weights[start + t] /= sqrt(squares[t])
            add_dots(m, &weights[start], &scores[0, start], n, k, &total[0])
            start += m
    return total_array, weights_array
