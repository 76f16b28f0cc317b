# The descent of a projection's cost inside a box, by the method of Levenberg and Marquardt.
#
# It takes the steps of numerics/_least_squares.py, which explains the constants. A
# projection costs microseconds, so in Python the steps would take nearly all the time.

cdef double FIRST_DAMPING = 1e-3
cdef double LEAST_DAMPING = 1e-9
cdef double GOOD_GAIN = 0.5


cdef double next_damping(double damping, double gain, double predicted_gain) noexcept nogil:
    if not gain > 0:
        return greater(8 * damping, FIRST_DAMPING)
    if gain <= GOOD_GAIN * predicted_gain:
        return 2 * damping
    return greater(damping / 10, LEAST_DAMPING)


@cython.final
cdef class ShapeDescent:
    """The best point `x` so far, with the projection's results there."""

    cdef ShapeProjection projection
    cdef double[::1] x, trial, step, downhill, solution, variances, residuals, change
    cdef double[:, ::1] jacobian, curvature, system
    cdef unsigned char[::1] is_held
    cdef double bound, max_step, cost
    cdef Py_ssize_t k, n

    def __init__(self, ShapeProjection projection, start, double bound, double max_step):
        self.projection = projection
        self.bound = bound
        self.max_step = max_step
        self.k = projection.dimension
        self.n = projection.n
        self.trial = np.clip(start, -bound, bound)
        self.x, self.step, self.downhill, self.solution = np.empty((4, self.k))
        self.residuals, self.change = np.empty((2, self.n))
        self.curvature, self.system = np.empty((2, self.k, self.k))
        self.variances = np.empty(projection.k)
        self.jacobian = np.empty((self.k, self.n))
        self.is_held = np.empty(self.k, np.uint8)

    cdef void accept(self, double cost) noexcept nogil:
        """Move to the trial point, at which the projection was last evaluated."""
        cdef Py_ssize_t i, j
        self.cost = cost
        copy(&self.projection.variances[0], &self.variances[0], self.projection.k)
        copy(&self.projection.residuals[0], &self.residuals[0], self.n)
        for i in range(self.k):
            self.x[i] = self.trial[i]
            copy(&self.projection.jacobian[i, 0], &self.jacobian[i, 0], self.n)
            self.downhill[i] = -dot(self.n, &self.jacobian[i, 0], &self.residuals[0])
            for j in range(i + 1):
                self.curvature[i, j] = dot(self.n, &self.jacobian[i, 0], &self.jacobian[j, 0])
                self.curvature[j, i] = self.curvature[i, j]

    cdef void solve_for_free(self, double damping) noexcept nogil:
        """The damped Gauss-Newton step, given that of the coordinates that are held."""
        cdef Py_ssize_t i, j
        for i in range(self.k):
            self.solution[i] = self.downhill[i]
            for j in range(self.k):
                self.system[i, j] = self.curvature[i, j]
                if self.is_held[j]:
                    self.solution[i] -= self.curvature[i, j] * self.step[j]
                if self.is_held[i] or self.is_held[j]:
                    self.system[i, j] = 0
            self.system[i, i] += damping * (self.curvature[i, i] + 1)
        cholesky(&self.system[0, 0], self.k)
        solve_factored(&self.system[0, 0], &self.solution[0], self.k)
        for i in range(self.k):
            if not self.is_held[i]:
                self.step[i] = self.solution[i]

    cdef void choose_step(self, double damping) noexcept nogil:
        """A coordinate that meets its bound stays there."""
        cdef Py_ssize_t i, n_held = 0
        cdef double longest, inside
        cdef bint met_bound = True
        for i in range(self.k):
            self.step[i] = 0
            self.is_held[i] = self.x[i] == (-self.bound if self.downhill[i] < 0 else self.bound)
            n_held += self.is_held[i]
        while met_bound and n_held < self.k:
            self.solve_for_free(damping)
            longest = self.max_step
            for i in range(self.k):
                longest = greater(fabs(self.step[i]), longest)
            met_bound = False
            for i in range(self.k):
                self.step[i] *= self.max_step / longest
                inside = greater(lesser(self.step[i], self.bound - self.x[i]),
                                 -self.bound - self.x[i])
                if inside != self.step[i] and not self.is_held[i]:
                    self.step[i] = inside
                    self.is_held[i] = met_bound = True
                    n_held += 1

    cdef int run(self, Py_ssize_t maxiter, double tol) except -1 nogil:
        """Return whether it converged."""
        cdef double damping = FIRST_DAMPING, squared_change, predicted_gain, cost
        cdef Py_ssize_t i, iteration
        for iteration in range(1, maxiter + 1):
            self.choose_step(damping)
            clear(&self.change[0], self.n)
            for i in range(self.k):
                add_scaled(self.n, self.step[i], &self.jacobian[i, 0], &self.change[0])
                self.trial[i] = greater(lesser(self.x[i] + self.step[i], self.bound), -self.bound)
            squared_change = dot(self.n, &self.change[0], &self.change[0])
            if squared_change < tol * (1 + self.cost / 10):
                return True
            predicted_gain = -2 * dot(self.n, &self.change[0], &self.residuals[0]) - squared_change
            cost = self.evaluate_trial()
            damping = next_damping(damping, self.cost - cost, predicted_gain)
            if cost < self.cost:
                self.accept(cost)
            if iteration % STEPS_BETWEEN_INTERRUPTS == 0:
                check_interrupt()
        return False

    cdef double evaluate_trial(self) except? -1 nogil:
        return self.projection.evaluate(&self.trial[0] if self.k else NULL)


def descend_shapes(ShapeProjection projection, start, double bound, double max_step,
                   Py_ssize_t maxiter, double tol):
    """The local minimum from `start`: its cost, shapes and variances, and whether it converged.

    No coordinate passes `bound` in size, or moves by more than `max_step` at once.
    """
    cdef ShapeDescent descent = ShapeDescent(projection, start, bound, max_step)
    cdef double cost = descent.evaluate_trial()
    cdef bint converged
    if not cost < INFINITY:
        raise ValueError("The objective is not finite at the starting values. Choose others.")
    with nogil:
        descent.accept(cost)
        converged = descent.run(maxiter, tol)
    return descent.cost, np.asarray(descent.x), np.asarray(descent.variances), converged
