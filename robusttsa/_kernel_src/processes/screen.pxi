# The smooth rejection of gross outliers, from the score and from recursions.


cdef struct Screen:
    # A standardised residual is kept up to `low` and rejected from `high` on. A
    # recursion sees `rest` in place of the square of a rejected one.
    double low
    double high
    double rest


cdef Screen read_screen(screen):
    return Screen(screen[0], screen[1], screen[2])


cdef inline double kept(Screen screen, double u) noexcept nogil:
    cdef double x = fabs(u)
    if x <= screen.low:
        return 1
    if x >= screen.high:
        return 0
    x = (x - screen.low) / (screen.high - screen.low)
    return 1 - x * x * (3 - 2 * x)


cdef inline double kept_slope(Screen screen, double u) noexcept nogil:
    cdef double width = screen.high - screen.low, x = (fabs(u) - screen.low) / width
    if not 0 < x < 1:
        return 0
    return 6 * x * (1 - x) / (-width if u > 0 else width)
