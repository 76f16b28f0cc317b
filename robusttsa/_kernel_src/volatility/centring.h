/* The quadrature that fills the centring table; centring.pxi explains it. */
#ifndef ROBUSTTSA_CENTRING_H
#define ROBUSTTSA_CENTRING_H

#include "numerics/vector.h"

/* Over the quadrature nodes, with e = (f1 - a, f2 - b) and w = min(1, (e'Ge)^(-1/2)):
   sums = E w, E w e, and E w^3 e e' where w < 1. */
WIDE void centring_sums(ptrdiff_t n, const double *f1, const double *f2,
                        const double *mass, double g11, double g12, double g22,
                        double a, double b, double *sums) {
    double s0 = 0, s1 = 0, s2 = 0, c11 = 0, c12 = 0, c22 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, c11, c12, c22)
    for (ptrdiff_t i = 0; i < n; i++) {
        double e1 = f1[i] - a, e2 = f2[i] - b;
        double q = g11 * e1 * e1 + 2 * g12 * e1 * e2 + g22 * e2 * e2;
        double w = 1 / sqrt(greater(q, 1)), mw = mass[i] * w;
        double cube = q > 1 ? mw * w * w : 0.0;
        s0 += mw, s1 += mw * e1, s2 += mw * e2;
        c11 += cube * e1 * e1, c12 += cube * e1 * e2, c22 += cube * e2 * e2;
    }
    sums[0] = s0, sums[1] = s1, sums[2] = s2;
    sums[3] = c11, sums[4] = c12, sums[5] = c22;
}

/* sums = E w e e', then E w^2 e e'. `mass` includes one factor `keep` of the screen. */
WIDE void moment_sums(ptrdiff_t n, const double *f1, const double *f2,
                      const double *mass, const double *keep, double g11, double g12,
                      double g22, double a, double b, double *sums) {
    double d11 = 0, d12 = 0, d22 = 0, m11 = 0, m12 = 0, m22 = 0;
#pragma omp simd reduction(+ : d11, d12, d22, m11, m12, m22)
    for (ptrdiff_t i = 0; i < n; i++) {
        double e1 = f1[i] - a, e2 = f2[i] - b;
        double q = g11 * e1 * e1 + 2 * g12 * e1 * e2 + g22 * e2 * e2;
        double w = 1 / sqrt(greater(q, 1)), d = mass[i] * w, m = d * w * keep[i];
        d11 += d * e1 * e1, d12 += d * e1 * e2, d22 += d * e2 * e2;
        m11 += m * e1 * e1, m12 += m * e1 * e2, m22 += m * e2 * e2;
    }
    sums[0] = d11, sums[1] = d12, sums[2] = d22;
    sums[3] = m11, sums[4] = m12, sums[5] = m22;
}

#endif
