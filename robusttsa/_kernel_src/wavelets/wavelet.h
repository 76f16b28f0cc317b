/* Loops over Haar coefficients w = (later - earlier) / 2, which are never stored. */
#ifndef ROBUSTTSA_WAVELET_H
#define ROBUSTTSA_WAVELET_H

#include "numerics/vector.h"

/* One step of the pyramid, in place. Returns the sum of the squared coefficients. */
WIDE double haar_step(ptrdiff_t n, ptrdiff_t lag, double *v) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) {
        double earlier = v[i], later = v[i + lag];
        sum += (later - earlier) * (later - earlier);
        v[i] = 0.5 * (earlier + later);
    }
    return sum / 4;
}

/* With x = factor w^2 = (r / c)^2, these are weight^2 x and its first two derivatives
   in log x. */
static inline double biweight_term(double x) {
    double y = 1 - lesser(x, 1);
    return lesser(x, 1) * (y * y) * (y * y);
}

WIDE void biweight_sums(ptrdiff_t n, const double *earlier, const double *later,
                        double factor, double *out) {
    double s0 = 0, s1 = 0, s2 = 0;
#pragma omp simd reduction(+ : s0, s1, s2)
    for (ptrdiff_t i = 0; i < n; i++) {
        double d = later[i] - earlier[i], x = lesser(0.25 * factor * d * d, 1);
        double y = 1 - x, common = x * y * y;
        s0 += common * y * y;
        s1 += common * y * (1 - 5 * x);
        s2 += common * (1 + x * (25 * x - 14));
    }
    out[0] += s0, out[1] += s1, out[2] += s2;
}

WIDE void huber_sums(ptrdiff_t n, const double *earlier, const double *later,
                     double factor, double *out) {
    double s0 = 0, s1 = 0;
#pragma omp simd reduction(+ : s0, s1)
    for (ptrdiff_t i = 0; i < n; i++) {
        double d = later[i] - earlier[i], x = 0.25 * factor * d * d;
        s0 += lesser(x, 1);
        s1 += x < 1 ? x : 0;
    }
    out[0] += s0, out[1] += s1, out[2] += s1;
}

#endif
