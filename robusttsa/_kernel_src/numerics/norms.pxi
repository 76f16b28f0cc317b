# Loss functions and the M-scale.

cdef extern from "numerics/norms.h" nogil:
    void loss_values(int norm, Py_ssize_t n, const double* resid, double inverse,
                     double* rho, double* weight, double* slope)
    void loss_weights(int norm, Py_ssize_t n, const double* resid, const double* prior,
                      double inverse, double* weight)
    double loss_sum(int norm, Py_ssize_t n, const double* resid, const double* prior,
                    double inverse, double* derivative)


cdef struct ScaleEquation:
    # sum(prior * rho(resid / (scale * c))) = level * sum(prior), with scale >= floor
    int norm
    double c
    double level
    double floor


cdef ScaleEquation read_equation(tuple equation):
    return ScaleEquation(equation[0], equation[1], equation[2], equation[3])


cdef double solve_scale(
    const ScaleEquation* equation, Py_ssize_t n, const double* resid,
    const double* prior, double total, double scale, double tol,
) noexcept nogil:
    """Newton's method in log(scale), kept inside a bracket."""
    cdef double low = 0, high = INFINITY, reach = 1
    cdef double excess, derivative, step, trial
    cdef int _
    scale = greater(scale, equation.floor)
    for _ in range(200):
        excess = loss_sum(
            equation.norm, n, resid, prior, 1 / (scale * equation.c), &derivative
        ) - equation.level * total
        if excess > 0:
            low = scale
        elif excess == 0 or scale <= equation.floor:
            break
        else:
            high = scale
        if fabs(excess) < reach * derivative:
            step = excess / derivative
        else:  # far from the root, where rho is flat
            step = reach if excess > 0 else -reach
            reach = lesser(2 * reach, 32)
        trial = greater(scale * exp(step), equation.floor)
        if fabs(step) < tol:
            return trial
        if high < low * (1 + tol):
            break
        scale = trial if low < trial < high else sqrt(low) * sqrt(high)
    return scale


def loss(int norm, const double[::1] z):
    """Return rho, psi / z and psi' at z as the rows of one array."""
    result = np.empty((3, z.shape[0]))
    cdef double[:, ::1] out = result
    if z.shape[0]:
        with nogil:
            loss_values(norm, z.shape[0], &z[0], 1, &out[0, 0], &out[1, 0], &out[2, 0])
    return result


def robustness_weights(int norm, const double[::1] resid, const double[::1] prior,
                       double width, double[::1] out):
    """Write prior * psi(z) / z to `out`, at z = resid / width."""
    if resid.shape[0]:
        with nogil:
            loss_weights(norm, resid.shape[0], &resid[0], &prior[0], 1 / width, &out[0])


def m_scale(const double[::1] resid, const double[::1] prior, tuple equation,
            double start):
    """Solve the scale equation (norm, c, level, floor) for the given residuals."""
    cdef ScaleEquation parsed = read_equation(equation)
    cdef double total = np.sum(prior)
    with nogil:
        start = solve_scale(
            &parsed, resid.shape[0], &resid[0], &prior[0], total, start, 1e-10
        )
    return start
