# The score of an AR-GARCH model whose innovations have a Hermite density: Examples 3 and
# 10 of Ortelli and Trojani (2005).

cdef double DENSITY_FLOOR = 0.01  # keeps the score finite where the polynomial is zero
cdef enum:
    MOST_DEGREE = 12


cdef class AuxiliaryScore:
    """theta is the constant, `lags` coefficients, omega, p alphas, q betas, and the shape.

    The density of an innovation u is proportional to (P(u)^2 + floor) times the normal's,
    where P is 1 plus orthonormal Hermite polynomials of degree 3 to `degree`. With
    `moving`, their coefficients are linear in the last value, squashed to (-1, 1).

    A square enters the recursion up to `cap` times its variance. The derivatives ignore
    that dependence, which is harmless: any function serves, if data and simulation share it.
    """

    cdef Py_ssize_t lags, p, q, shapes, k, m
    cdef bint moving
    cdef double cap
    cdef double[:, ::1] work, slopes

    def __init__(self, lags, p, q, degree, bint moving, double cap):
        self.lags, self.p, self.q, self.shapes = lags, p, q, max(degree - 2, 0)
        self.moving, self.cap = moving, cap
        self.k, self.m = 2 + lags + p + q, max(lags, 1) + max(p, q)
        # Each row holds the m values before a block, then the block.
        self.work = np.empty((8, self.m + BLOCK))
        self.slopes = np.empty((self.k, self.m + BLOCK))

    cdef void variances(
        self, const double* theta, const unsigned char* observed, Py_ssize_t n
    ) noexcept nogil:
        cdef const double* alpha = theta + self.lags + 2
        cdef double* resid = &self.work[1, self.m]
        cdef double* squares = &self.work[2, self.m]
        cdef double* variance = &self.work[3, self.m]
        cdef double* pull = &self.work[4, self.m]  # the square's derivative in the mean
        cdef Py_ssize_t t, i
        cdef double total
        for t in range(n):
            total = theta[self.lags + 1]
            for i in range(self.p):
                total += alpha[i] * squares[t - 1 - i]
            for i in range(self.q):
                total += alpha[self.p + i] * variance[t - 1 - i]
            variance[t], squares[t], pull[t] = total, resid[t] * resid[t], -2 * resid[t]
            if not observed[t]:
                squares[t], pull[t] = total, 0
            elif squares[t] > self.cap * total:
                squares[t] = self.cap * total
                pull[t] *= (squares[t] / (resid[t] * resid[t])) ** 2

    cdef void variance_slopes(self, const double* theta, Py_ssize_t n) noexcept nogil:
        cdef const double* alpha = theta + self.lags + 2
        cdef Py_ssize_t t, i, j, m = self.m, first = self.lags + 2
        cdef double* product = &self.work[5, 0]
        cdef double* row
        for j in range(self.k):
            row = &self.slopes[j, m]
            if j <= self.lags:
                if j:
                    multiply(n + self.p, &self.work[4, m - self.p],
                             &self.work[0, m - self.p - j], product + m - self.p)
                else:
                    copy(&self.work[4, 0], product, m + n)
                clear(row, n)
                add_columns(n, 1, alpha, product + m - 1, -1, self.p, row)
            elif j < first:
                for t in range(n):
                    row[t] = 1
            elif j < first + self.p:
                copy(&self.work[2, m - 1 - j + first], row, n)
            else:
                copy(&self.work[3, m - 1 - j + first + self.p], row, n)
        for t in range(m, m + n if self.q else m):
            for i in range(self.q):
                for j in range(self.k):
                    self.slopes[j, t] += alpha[self.p + i] * self.slopes[j, t - 1 - i]

    cdef double reshape(
        self, const double* shape, double u, double last, double* scores, Py_ssize_t stride,
        double* density,
    ) noexcept nogil:
        """Write the shape's scores and the density over the normal's; return -d log f / du."""
        cdef double hermite[MOST_DEGREE + 1]
        cdef double x = last / sqrt(4 + last * last) if self.moving else 0
        cdef double value = 1, slope = 0, norm = 1 + DENSITY_FLOOR, a, total
        cdef Py_ssize_t i
        u = greater(lesser(u, 1e3), -1e3)
        hermite[0], hermite[1] = 1, u
        for i in range(1, self.shapes + 2):
            hermite[i + 1] = (u * hermite[i] - sqrt(i) * hermite[i - 1]) / sqrt(i + 1)
        for i in range(self.shapes):
            a = shape[i] + (x * shape[self.shapes + i] if self.moving else 0)
            value += a * hermite[i + 3]
            slope += a * sqrt(i + 3) * hermite[i + 2]
            norm += a * a
        total = value * value + DENSITY_FLOOR
        for i in range(self.shapes):
            a = shape[i] + (x * shape[self.shapes + i] if self.moving else 0)
            scores[i * stride] = 2 * (value * hermite[i + 3] / total - a / norm)
            if self.moving:
                scores[(self.shapes + i) * stride] = x * scores[i * stride]
        density[0] = total / norm
        return -2 * value * slope / total

    def evaluate(self, const double[::1] theta, const double[::1] y,
                 const unsigned char[::1] observed, double[:, ::1] scores,
                 double[::1] densities=None):
        """Fill in the scores, of shape (parameters, rows), and if given the log densities."""
        cdef Py_ssize_t t, j, n, start = 0, m = self.m, total = y.shape[0]
        cdef double* resid = &self.work[1, m]
        cdef double* variance = &self.work[3, m]
        cdef double* by_variance = &self.work[6, 0]
        cdef double* by_mean = &self.work[7, 0]
        cdef double u, sd, extra, ratio = 1
        cdef bint wanted = densities is not None
        self.work[:, :], self.slopes[:, :] = 0, 0
        self.work[2:4, :] = 1
        with nogil:
            while start < total:
                n = min(BLOCK, total - start)
                copy(&y[start], &self.work[0, m], n)
                for t in range(n):
                    resid[t] = y[start + t] - theta[0]
                add_columns(n, -1, &theta[1], &self.work[0, m - 1], -1, self.lags, resid)
                self.variances(&theta[0], &observed[start], n)
                self.variance_slopes(&theta[0], n)
                for t in range(n):
                    by_mean[t] = resid[t] / variance[t]
                    by_variance[t] = 0.5 * (by_mean[t] * resid[t] - 1) / variance[t]
                for t in range(n if self.shapes or wanted else 0):
                    sd = sqrt(variance[t])
                    u = resid[t] / sd
                    if self.shapes:
                        extra = self.reshape(&theta[self.k], u, self.work[0, m + t - 1],
                                             &scores[self.k, start + t], total, &ratio)
                        by_mean[t] += extra / sd
                        by_variance[t] += 0.5 * u * extra / variance[t]
                    if wanted:
                        densities[start + t] = log(ratio / sd) - 0.5 * u * u
                for j in range(self.k):
                    multiply(n, by_variance, &self.slopes[j, m], &scores[j, start])
                    if 0 < j <= self.lags:
                        add_product(n, by_mean, &self.work[0, m - j], &scores[j, start])
                    memmove(&self.slopes[j, 0], &self.slopes[j, n], m * sizeof(double))
                for t in range(n):
                    scores[0, start + t] += by_mean[t]
                for j in range(5):
                    memmove(&self.work[j, 0], &self.work[j, n], m * sizeof(double))
                start += n
                if start % (4096 * BLOCK) == 0:
                    check_interrupt()
