/* Sums of weights[i] * now[-1 - i], which every step of a recursion waits for. */
#ifndef ROBUSTTSA_LAGS_H
#define ROBUSTTSA_LAGS_H

#include "numerics/vector.h"

/* Two sums halve the wait for additions, and the latest entry is needed last. */
OUT_OF_LINE double many_lags(ptrdiff_t count, const double *weights, const double *now) {
    double even = 0, odd = 0;
    for (; count > 2; count -= 2) {
        even += weights[count - 1] * now[-count];
        odd += weights[count - 2] * now[1 - count];
    }
    if (count == 2) even += weights[1] * now[-2];
    return even + odd + weights[0] * now[-1];
}

/* For the usual orders, setting up a loop would cost more than the sum. */
IN_LINE double add_lags(double total, ptrdiff_t count, const double *weights,
                        const double *now) {
    if (count == 0) return total;
    if (count == 1) return total + weights[0] * now[-1];
    if (count == 2) return total + weights[1] * now[-2] + weights[0] * now[-1];
    return total + many_lags(count, weights, now);
}

/* Add the weighted lags of x to each x in turn, up to the first sum that is below its
   `least` or not finite. Returns the place of that, or n. */
WIDE ptrdiff_t add_own_lags(ptrdiff_t n, ptrdiff_t count, const double *weights,
                            const double *least, double *x) {
    /* The last value stays in a register, since memory would double the wait for it. */
    double last = x[-1], first_weight = count ? weights[0] : 0;
    for (ptrdiff_t t = 0; t < n; t++) {
        double sum = count > 1 ? add_lags(x[t], count - 1, weights + 1, x + t - 1) : x[t];
        x[t] = last = count ? sum + first_weight * last : sum;
        if (!(least[t] <= last && last < INFINITY)) return t;
    }
    return n;
}

/* row[t] += weights[t] * row[t - 1], for `count` rows that lie `stride` apart.

   Four rows take about the time of one. The last group is filled up by repeating a row. */
WIDE void add_last(ptrdiff_t n, const double *weights, double *rows, ptrdiff_t stride,
                   ptrdiff_t count) {
    for (ptrdiff_t j = 0; j < count; j += 4) {
        ptrdiff_t left = count - j;
        double *a = rows + j * stride, *b = a + (left > 1) * stride;
        double *c = b + (left > 2) * stride, *d = c + (left > 3) * stride;
        double last_a = a[-1], last_b = b[-1], last_c = c[-1], last_d = d[-1];
        for (ptrdiff_t t = 0; t < n; t++) {
            last_a = a[t] + weights[t] * last_a;
            last_b = b[t] + weights[t] * last_b;
            last_c = c[t] + weights[t] * last_c;
            last_d = d[t] + weights[t] * last_d;
            a[t] = last_a, b[t] = last_b, c[t] = last_c, d[t] = last_d;
        }
    }
}

#endif
