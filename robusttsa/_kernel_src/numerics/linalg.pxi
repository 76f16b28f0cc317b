# Vector loops and small dense systems. Square matrices are row-major.

cdef extern from "numerics/vector.h" nogil:
    double lesser(double a, double b)
    double greater(double a, double b)
    double dot(Py_ssize_t n, const double* a, const double* b)
    void add_dots(Py_ssize_t n, const double* a, const double* columns,
                  Py_ssize_t stride, Py_ssize_t count, double* out)
    void add_gram(Py_ssize_t n, const double* weight, const double* columns,
                  Py_ssize_t stride, Py_ssize_t count, double* gram, const double* y,
                  double* cross)
    void add_columns(Py_ssize_t n, double factor, const double* coefficients,
                     const double* columns, Py_ssize_t stride, Py_ssize_t count,
                     double* out)
    void multiply(Py_ssize_t n, const double* a, const double* b, double* out)
    void add_product(Py_ssize_t n, const double* a, const double* b, double* out)

cdef enum:
    BLOCK = 256  # observations per pass through the first-level cache


cdef inline void clear(double* x, Py_ssize_t n) noexcept nogil:
    memset(x, 0, n * sizeof(double))


cdef inline void copy(const double* source, double* target, Py_ssize_t n) noexcept nogil:
    memcpy(target, source, n * sizeof(double))


cdef inline void fill(double* x, Py_ssize_t n, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = value


cdef inline void add_scaled(
    Py_ssize_t n, double factor, const double* x, double* out
) noexcept nogil:
    add_columns(n, 1, &factor, x, 0, 1, out)


cdef object to_array(const double* source, Py_ssize_t n):
    cdef double[::1] target = np.empty(n)
    copy(source, &target[0], n)
    return np.asarray(target)


cdef int check_interrupt() except -1 nogil:
    with gil:
        return PyErr_CheckSignals()


cdef void mirror_lower(double* a, Py_ssize_t k, double factor) noexcept nogil:
    """Scale the lower triangle and copy it to the upper one."""
    cdef Py_ssize_t i, j
    for i in range(k):
        for j in range(i + 1):
            a[i * k + j] *= factor
            a[j * k + i] = a[i * k + j]


cdef Py_ssize_t cholesky(double* a, Py_ssize_t k) noexcept nogil:
    """Factor the lower triangle in place; return the number of pivots dropped.

    A column without a clearly positive pivot is zeroed, and the solvers below
    return zero for it, so a step leaves undetermined coefficients where they are.
    """
    cdef Py_ssize_t i, j, m, dropped = 0
    cdef double value
    for i in range(k):
        for j in range(i + 1):
            value = a[i * k + j]
            for m in range(j):
                value -= a[i * k + m] * a[j * k + m]
            if j < i:
                a[i * k + j] = value / a[j * k + j] if a[j * k + j] > 0 else 0
            elif value > 1e-13 * fabs(a[i * k + i]) and isfinite(value):
                a[i * k + i] = sqrt(value)
            else:
                a[i * k + i] = 0
                dropped += 1
    return dropped


cdef double solve_lower(const double* factor, double* x, Py_ssize_t k) noexcept nogil:
    """Replace x by L^-1 x and return its squared length."""
    cdef Py_ssize_t i, j
    cdef double value, length = 0
    for i in range(k):
        value = x[i]
        for j in range(i):
            value -= factor[i * k + j] * x[j]
        x[i] = value / factor[i * k + i] if factor[i * k + i] > 0 else 0
        length += x[i] * x[i]
    return length


cdef double solve_factored(const double* factor, double* x, Py_ssize_t k) noexcept nogil:
    """Replace x by (LL')^-1 x and return the quadratic form x'(LL')^-1 x."""
    cdef Py_ssize_t i, j
    cdef double value, length = solve_lower(factor, x, k)
    for i in range(k - 1, -1, -1):
        value = x[i]
        for j in range(i + 1, k):
            value -= factor[j * k + i] * x[j]
        x[i] = value / factor[i * k + i] if factor[i * k + i] > 0 else 0
    return length
