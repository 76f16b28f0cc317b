# The centring tau of Mancini et al. (2005), equation (14).
#
# The score is k1 f1(u) + k2 f2(u), so tau = a k1 + b k2. The scalars a and b, and the
# conditional moments of the bounded score, depend only on the Gram matrix G of
# (A k1, A k2) / c. One table over G therefore serves every model, sample and c. Its
# axes are the size R = r1 + r2 of the two lengths, the share r1 / R and their cosine.

cdef extern from "volatility/centring.h" nogil:
    enum: N_SIZE, N_SHARE, N_COSINE, N_VALUES, N_CENTRES
    double SIZE_KNEE, SIZE_END
    void centring_sums(Py_ssize_t n, const double* f1, const double* f2,
                       const double* mass, double g11, double g12, double g22,
                       double a, double b, double* sums)
    void moment_sums(Py_ssize_t n, const double* f1, const double* f2,
                     const double* mass, const double* keep, double g11, double g12,
                     double g22, double a, double b, double* sums)
    void table_coordinates(Py_ssize_t n, const double* g11, const double* g12,
                           const double* g22, double* size, double* share,
                           double* cosine, double* fade, double* decay)
    Py_ssize_t interpolate(int count, const double* table, double size, double share,
                           double cosine, double* out)


cdef class Centring:
    """The table for one quadrature rule; nodes are solved when first needed.

    A node's value does not depend on when it is solved, and an unsolved one is NaN,
    so threads may share a table without a lock.
    """

    cdef const double[::1] f1, f2, mass, keep
    cdef bint laplace
    cdef double[::1] table
    cdef double[::1] centres  # a and b alone, which fit the cache better

    def __init__(self, f1, f2, mass, keep, bint laplace):
        self.f1, self.f2, self.mass, self.keep = f1, f2, mass * keep, keep
        self.laplace = laplace
        # Each node fills one cache line, if the table starts on one.
        padded = np.full((N_SIZE * N_SHARE * N_COSINE + 1) * N_VALUES, np.nan)
        self.table = padded[-padded.ctypes.data % 64 // 8:]
        self.centres = np.full(N_SIZE * N_SHARE * N_COSINE * N_CENTRES, np.nan)

    cdef void solve(self, Gram g, double* a, double* b) noexcept nogil:
        """Solve E[w e] = 0 by Newton's method, halving steps that do not help."""
        cdef double s[6]
        cdef double j11, j12, j21, j22, determinant, error, shrink
        cdef double best = INFINITY, step_a = 0, step_b = 0
        cdef int _
        a[0] = b[0] = 0
        for _ in range(100):
            centring_sums(self.mass.shape[0], &self.f1[0], &self.f2[0], &self.mass[0],
                          g.g11, g.g12, g.g22, a[0], b[0], s)
            error = sqrt(s[1] * s[1] + s[2] * s[2])
            if error >= best and fabs(step_a) + fabs(step_b) > 1e-4:
                step_a, step_b = 0.5 * step_a, 0.5 * step_b
                a[0] -= step_a
                b[0] -= step_b
                continue
            best = error
            j11 = s[0] - s[3] * g.g11 - s[4] * g.g12
            j12 = -s[3] * g.g12 - s[4] * g.g22
            j21 = -s[4] * g.g11 - s[5] * g.g12
            j22 = s[0] - s[4] * g.g12 - s[5] * g.g22
            determinant = j11 * j22 - j12 * j21
            if determinant > 1e-6 * s[0] * s[0]:
                step_a = (j22 * s[1] - j12 * s[2]) / determinant
                step_b = (j11 * s[2] - j21 * s[1]) / determinant
            else:
                step_a, step_b = s[1] / s[0], s[2] / s[0]
            shrink = greater(1, 2 * (fabs(step_a) + fabs(step_b)))
            step_a, step_b = step_a / shrink, step_b / shrink
            a[0] += step_a
            b[0] += step_b
            if fabs(step_a) + fabs(step_b) < 1e-6:
                break

    cdef void fill(self, Py_ssize_t node) noexcept nogil:
        cdef double x = SIZE_END * (node // (N_SHARE * N_COSINE)) / (N_SIZE - 1)
        cdef double size = SIZE_KNEE * x / (1 - x)
        cdef double s = <double>(node // N_COSINE % N_SHARE) / (N_SHARE - 1)
        cdef double t = 2.0 * (node % N_COSINE) / (N_COSINE - 1) - 1
        cdef double r1 = size * s * s / (s * s + (1 - s) * (1 - s))
        cdef double r2 = greater(size - r1, 0), cosine = 2 * t / (1 + t * t)
        cdef Gram g = Gram(r1 * r1, r1 * r2 * cosine, r2 * r2)
        cdef double values[N_VALUES]
        cdef int m
        self.solve(g, &values[0], &values[1])
        if self.laplace:
            laplace_centre(g, &values[0], &values[1])
        moment_sums(self.mass.shape[0], &self.f1[0], &self.f2[0], &self.mass[0],
                    &self.keep[0], g.g11, g.g12, g.g22, values[0], values[1], &values[2])
        # The moments fall like 1 / R and 1 / R^2; the table holds what remains.
        for m in range(3):
            values[2 + m] *= 1 + size
            values[5 + m] *= (1 + size) * (1 + size)
        copy(values, &self.centres[node * N_CENTRES], N_CENTRES)
        copy(values, &self.table[node * N_VALUES], N_VALUES)

    cdef void fill_around(self, Py_ssize_t corner) noexcept nogil:
        cdef Py_ssize_t i, node
        for i in range(64):
            node = corner + (i // 16 * N_SHARE + i // 4 % 4) * N_COSINE + i % 4
            if has_nan(&self.table[node * N_VALUES], N_VALUES) or has_nan(
                &self.centres[node * N_CENTRES], N_CENTRES
            ):
                self.fill(node)

    cdef void look_up(
        self, Py_ssize_t m, const double* gram, int count, double* out
    ) noexcept nogil:
        """Turn 3 rows of BLOCK Gram entries into N_VALUES rows and one of fades.

        With a `count` of N_CENTRES, only that many of the values are written.
        """
        cdef const double* table = &self.table[0] if count == N_VALUES else &self.centres[0]
        cdef double size[BLOCK]
        cdef double share[BLOCK]
        cdef double cosine[BLOCK]
        cdef double decay[BLOCK]
        cdef double values[N_VALUES]
        cdef Py_ssize_t i, j, corner
        table_coordinates(m, gram, gram + BLOCK, gram + 2 * BLOCK, size, share, cosine,
                          out + N_VALUES * BLOCK, decay)
        for i in range(m):
            corner = interpolate(count, table, size[i], share[i], cosine[i], values)
            if has_nan(values, count):
                self.fill_around(corner)
                interpolate(count, table, size[i], share[i], cosine[i], values)
            for j in range(count):
                out[j * BLOCK + i] = values[j]
        for j in range(2, count):
            multiply(m, out + j * BLOCK, decay, out + j * BLOCK)
        for j in range(5, count):
            multiply(m, out + j * BLOCK, decay, out + j * BLOCK)

    def at(self, double g11, double g12, double g22):
        """Return a, b and the entries 11, 12, 22 of E[w ee'] and of E[w^2 ee']."""
        cdef double[:, ::1] gram = np.repeat([[g11], [g12], [g22]], BLOCK, axis=1)
        cdef double[:, ::1] out = np.empty((N_VALUES + 1, BLOCK))
        self.look_up(1, &gram[0, 0], N_VALUES, &out[0, 0])
        return np.array(out[:N_VALUES, 0])


cdef class BlendedCentring(Centring):
    """For an estimated shape, which lies between tables; `weight` is that of the second."""

    cdef Centring first, second
    cdef double weight

    def __init__(self, Centring first not None, Centring second not None, double weight):
        self.first = first
        self.second = second
        self.weight = weight

    cdef void look_up(
        self, Py_ssize_t m, const double* gram, int count, double* out
    ) noexcept nogil:
        cdef double other[(N_VALUES + 1) * BLOCK]
        cdef Py_ssize_t i, j
        self.first.look_up(m, gram, count, out)
        self.second.look_up(m, gram, count, other)
        for j in range(count):
            for i in range(j * BLOCK, j * BLOCK + m):
                out[i] += self.weight * (other[i] - out[i])


cdef inline bint has_nan(const double* values, int count) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(count):
        total += values[j]
    return isnan(total)
