# The filter of a log variance that moves on a grid: Kitagawa (1987).

# A smaller probability cannot matter, and would end as a slow subnormal number.
cdef double LEAST_PROBABILITY = 1e-60


cdef inline double largest_error(double mean, double variance, double reach) noexcept nogil:
    """The largest exp(h / 2) z, for a normal h and z within `reach` standard deviations."""
    cdef double squared = reach * reach
    cdef double sd = sqrt(max(variance, 0))
    cdef double rise = sd * squared / (1 + sqrt(1 + sd * sd * squared))
    return exp((mean + sd * rise) / 2) * sqrt(squared - rise * rise)


def filter_volatility(
    const double[::1] errors, const double[::1] nodes, const double[:, ::1] moves,
    const Py_ssize_t[::1] targets, const double[::1] first, double reach,
):
    """Return each error's variance given the earlier ones, and the next probabilities.

    The log variance starts on the `nodes` with the probabilities `first`. It goes from
    node i to node ``targets[i] + k`` with the probability ``moves[i, k]``. An error is NaN
    where it is missing, and counts as at most the `largest_error`.
    """
    cdef Py_ssize_t t, i, k, count = nodes.shape[0], width = moves.shape[1]
    cdef double total, mean, square, error, share
    cdef double* target
    cdef const double* move
    variances_array = np.empty(errors.shape[0])
    predicted_array = np.array(first)
    cdef double[::1] variances = variances_array
    cdef double[::1] predicted = predicted_array
    cdef double[::1] filtered = np.empty(count)
    cdef double[::1] levels = np.exp(nodes)
    cdef double[::1] inverse_sds = np.exp(np.multiply(nodes, -0.5))
    with nogil:
        for t in range(errors.shape[0]):
            total = mean = square = 0
            for i in range(count):
                total += predicted[i] * levels[i]
                mean += predicted[i] * nodes[i]
                square += predicted[i] * nodes[i] * nodes[i]
            variances[t] = total

            error = fabs(errors[t])
            if not isnan(error):
                error = min(error, largest_error(mean, square - mean * mean, reach))
            total = 0
            for i in range(count):
                filtered[i] = predicted[i]
                predicted[i] = 0
                if filtered[i] > 0 and not isnan(error):
                    square = error * error / levels[i]
                    filtered[i] *= inverse_sds[i] * exp(-square / 2)
                total += filtered[i]

            for i in range(count):
                share = filtered[i] / total
                if share > LEAST_PROBABILITY:
                    target = &predicted[targets[i]]
                    move = &moves[i, 0]
                    for k in range(width):
                        target[k] += share * move[k]
    return variances_array, predicted_array
