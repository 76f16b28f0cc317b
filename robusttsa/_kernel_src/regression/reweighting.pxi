# Local minimisation of a regression loss: Croux et al. (2003), (2.5) to (2.12).

# Newton steps beyond this many scales could leave the basin that reweighting is in.
cdef double NEWTON_REACH = 0.1


cdef class Regression:
    """The data of one regression, its scale equation and scratch space."""

    cdef const double[:, ::1] x
    cdef const double[::1] y
    cdef const double[::1] prior
    cdef Py_ssize_t n, p
    cdef double total
    cdef bint singular
    cdef ScaleEquation equation
    cdef double[::1] resid, gradient, trial, matrix
    cdef double[:, ::1] block

    def __init__(self, x, y, prior, tuple equation):
        self.x, self.y, self.prior = x, y, prior
        self.p, self.n = self.x.shape[0], self.x.shape[1]
        self.total = np.sum(prior)
        self.equation = read_equation(equation)
        self.resid = np.empty(self.n)
        self.gradient = np.empty(self.p)
        self.trial = np.empty(self.p)
        self.matrix = np.empty(self.p * self.p)
        self.block = np.empty((4, BLOCK))

    cdef void set_resid(self, const double* beta) noexcept nogil:
        cdef Py_ssize_t start = 0, m
        while start < self.n:
            m = min(4 * BLOCK, self.n - start)
            copy(&self.y[start], &self.resid[start], m)
            add_columns(m, -1, beta, &self.x[0, start], self.n, self.p,
                        &self.resid[start])
            start += m

    cdef double resid_scale(self, double start, double tol) noexcept nogil:
        return solve_scale(&self.equation, self.n, &self.resid[0], &self.prior[0],
                           self.total, start, tol)

    cdef double objective(self, int norm, double width) noexcept nogil:
        cdef double unused
        return loss_sum(norm, self.n, &self.resid[0], &self.prior[0], 1 / width, &unused)

    cdef double propose(
        self, const double* beta, int norm, double width, bint newton
    ) noexcept nogil:
        """Put the next iterate in `trial`; return how far the fitted values move."""
        cdef Py_ssize_t start = 0, m, j, p = self.p
        cdef double* weight = &self.block[1, 0]
        cdef double* slope = &self.block[2, 0]
        cdef double* product = &self.block[3, 0]
        cdef double* curvature = slope if newton else weight
        cdef double size
        clear(&self.gradient[0], p)
        clear(&self.matrix[0], p * p)
        while start < self.n:
            m = min(BLOCK, self.n - start)
            loss_values(norm, m, &self.resid[start], 1 / width, &self.block[0, 0],
                        weight, slope)
            multiply(m, weight, &self.prior[start], weight)
            if newton:
                multiply(m, slope, &self.prior[start], slope)
                multiply(m, weight, &self.resid[start], product)
                add_dots(m, product, &self.x[0, start], self.n, p, &self.gradient[0])
            add_gram(m, curvature, &self.x[0, start], self.n, p, &self.matrix[0],
                     NULL if newton else &self.resid[start], &self.gradient[0])
            start += m
        self.singular = cholesky(&self.matrix[0], p) > 0
        if self.singular and newton:
            return INFINITY
        size = sqrt(solve_factored(&self.matrix[0], &self.gradient[0], p) / self.total)
        for j in range(p):
            self.trial[j] = beta[j] + self.gradient[j]
        return size

    cdef double advance(
        self, double* beta, int norm, double width, double newton_reach
    ) noexcept nogil:
        """Take a Newton step if it is short and descends, else a reweighting step."""
        cdef double before, size
        if newton_reach > 0:
            size = self.propose(beta, norm, width, True)
            if size < newton_reach:
                before = self.objective(norm, width)
                self.set_resid(&self.trial[0])
                if self.objective(norm, width) <= before * (1 + 1e-13):
                    copy(&self.trial[0], beta, self.p)
                    return size
                self.set_resid(beta)
        size = self.propose(beta, norm, width, False)
        copy(&self.trial[0], beta, self.p)
        self.set_resid(beta)
        return size

    def descend(self, double[::1] beta, double scale, int norm, double c,
                bint update_scale, int maxiter, double tol):
        """Move beta in place to a local minimum of the loss (norm, c).

        With `update_scale` the scale equation is solved after every step, which
        gives an S or an M-estimate. Returns (scale, converged); a minimum that leaves
        some coefficient undetermined does not count as converged.
        """
        cdef double size, previous, reach = 0
        cdef bint converged = False
        cdef int _
        with nogil:
            self.set_resid(&beta[0])
            if update_scale:
                scale = self.resid_scale(scale, tol)
            for _ in range(maxiter):
                size = self.advance(&beta[0], norm, scale * c, reach)
                previous = scale
                if update_scale:
                    scale = self.resid_scale(scale, tol)
                # The floor is the size of rounding errors in the residuals.
                if size + fabs(scale - previous) < tol * scale + self.equation.floor:
                    converged = not self.singular
                    break
                reach = NEWTON_REACH * scale if size < NEWTON_REACH * scale else 0
                if self.n > 64 * BLOCK:
                    check_interrupt()
        return scale, converged
