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

    cdef Py_ssize_t lags, shapes, k
    cdef bint moving
    cdef double cap
    cdef Variance variance
    cdef Derivatives slopes
    cdef double by_mean[BLOCK]  # the log density's derivatives
    cdef double by_variance[BLOCK]

    def __init__(self, lags, p, q, degree, bint moving, double cap):
        self.lags = lags
        self.shapes = max(degree - 2, 0)
        self.k = 2 + lags + p + q
        self.moving = moving
        self.cap = cap
        self.variance = GjrGarch(0, None, 0, np.zeros(p + q), (p, 0, q))
        self.slopes = Derivatives(self.variance, 1 + lags, 1)

    cdef void residuals(
        self, const double* theta, const double* y, Py_ssize_t start, Py_ssize_t n
    ) noexcept nogil:
        """The lags are the mean's regressors; those before the series are zero."""
        cdef double* resids = self.slopes.past.resids
        cdef Py_ssize_t lag, unknown
        fill(self.slopes.of_mean(0), n, 1)
        for lag in range(1, self.lags + 1):
            unknown = min(max(lag - start, 0), n)
            clear(self.slopes.of_mean(lag), unknown)
            copy(y + start + unknown - lag, self.slopes.of_mean(lag) + unknown, n - unknown)
        copy(y + start, resids, n)
        add_columns(n, -1, theta, self.slopes.of_mean(0), self.slopes.stride,
                    1 + self.lags, resids)

    cdef void variances(
        self, double omega, const unsigned char* observed, Py_ssize_t n
    ) noexcept nogil:
        cdef Past past = self.slopes.past
        cdef double* square_by_mean = self.slopes.by_mean.sizes
        cdef double variance, share
        cdef Py_ssize_t t
        if not self.variance.size:
            fill(past.spreads, n, omega)
            return
        multiply(n, past.resids, past.resids, past.sizes)
        clear(square_by_mean, n)
        add_scaled(n, -2, past.resids, square_by_mean)
        for t in range(n):
            variance = self.variance.predict(omega, &past, t)
            past.spreads[t] = variance
            if not observed[t]:
                past.sizes[t] = variance
                square_by_mean[t] = 0
            elif past.sizes[t] > self.cap * variance:
                share = self.cap * variance / past.sizes[t]
                past.sizes[t] = self.cap * variance
                square_by_mean[t] *= share * share

    cdef void normal_scores(self, Py_ssize_t n) noexcept nogil:
        cdef const double* resids = self.slopes.past.resids
        cdef const double* variances = self.slopes.past.spreads
        cdef double precision
        cdef Py_ssize_t t
        for t in range(n):
            precision = 1 / variances[t]
            self.by_mean[t] = resids[t] * precision
            self.by_variance[t] = 0.5 * (self.by_mean[t] * resids[t] - 1) * precision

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
        cdef Py_ssize_t t, j, n, start = 0, total = y.shape[0]
        cdef Past past = self.slopes.past
        cdef double u, sd, last, extra, ratio = 1
        cdef bint wanted = densities is not None
        with nogil:
            self.variance.assign(&theta[0] + self.lags + 2)
            self.slopes.restart(1)
            while start < total:
                n = min(BLOCK, total - start)
                self.residuals(&theta[0], &y[0], start, n)
                self.variances(theta[self.lags + 1], &observed[start], n)
                fill(self.slopes.of_variance(self.lags + 1), n, 1)
                self.slopes.propagate(n)
                self.normal_scores(n)
                for t in range(n if self.shapes or wanted else 0):
                    sd = sqrt(past.spreads[t])
                    u = past.resids[t] / sd
                    if self.shapes:
                        last = y[start + t - 1] if start + t else 0
                        extra = self.reshape(&theta[self.k], u, last,
                                             &scores[self.k, start + t], total, &ratio)
                        self.by_mean[t] += extra / sd
                        self.by_variance[t] += 0.5 * u * extra / past.spreads[t]
                    if wanted:
                        densities[start + t] = log(ratio / sd) - 0.5 * u * u
                for j in range(self.k):
                    multiply(n, self.by_variance, self.slopes.of_variance(j), &scores[j, start])
                    if j <= self.lags:
                        add_product(n, self.by_mean, self.slopes.of_mean(j), &scores[j, start])
                self.slopes.advance(n)
                start += n
                if start % (4096 * BLOCK) == 0:
                    check_interrupt()
