/* Inner loops of the centring table; centring.pxi explains it. */
#ifndef ROBUSTTSA_CENTRING_H
#define ROBUSTTSA_CENTRING_H

#include "numerics/vector.h"

enum { N_SIZE = 49, N_SHARE = 33, N_COSINE = 21, N_VALUES = 8, N_CENTRES = 2 };

/* The size axis is R / (R + SIZE_KNEE), from zero to SIZE_END. The other two are
   stretched towards their ends, where the values change fastest. */
#define SIZE_KNEE 0.5
#define SIZE_END 0.99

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

/* Grid coordinates of each Gram matrix, its fade, and fade / (1 + R).

   Beyond the table a row's score is a step function of the parameters, and the
   equations may have no root. Such rows, led by a value hundreds of standard
   deviations out, fade like 1 / R^2. That depends on the past alone, so the score
   stays conditionally unbiased. */
WIDE void table_coordinates(ptrdiff_t n, const double *g11, const double *g12,
                            const double *g22, double *size, double *share,
                            double *cosine, double *fade, double *decay) {
    const double last = SIZE_KNEE * SIZE_END / (1 - SIZE_END);
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double r1 = sqrt(g11[i]), r2 = sqrt(g22[i]), r = r1 + r2;
        double root1 = sqrt(r1), root2 = sqrt(r2);
        double angle = greater(lesser(g12[i] / greater(r1 * r2, 1e-300), 1), -1);
        /* The bounds come last, so that a NaN also lands inside the grid. */
        size[i] = lesser(r / (r + SIZE_KNEE) * (1 / SIZE_END), 1) * (N_SIZE - 1);
        share[i] = lesser(root1 / greater(root1 + root2, 1e-300), 1) * (N_SHARE - 1);
        cosine[i] = (angle / (1 + sqrt(1 - angle * angle)) + 1) * 0.5 * (N_COSINE - 1);
        double within = last / greater(r, last);
        fade[i] = within * within;
        decay[i] = fade[i] / (1 + r);
    }
}

/* Cubic Lagrange weights of the four nodes around x; returns the first of them. */
static inline int stencil(double x, int nodes, double *weights) {
    int first = (int)x - 1;
    first = first < 0 ? 0 : first > nodes - 4 ? nodes - 4 : first;
    double t = x - first, low = t * (t - 1), high = (t - 2) * (t - 3);
    weights[0] = (t - 1) * high * (-1.0 / 6.0);
    weights[1] = t * high * 0.5;
    weights[2] = low * (t - 3) * -0.5;
    weights[3] = low * (t - 2) * (1.0 / 6.0);
    return first;
}

/* Tricubic interpolation of `count` values to a node; returns the first node used. */
IN_LINE ptrdiff_t tricubic(const int count, const double *table, double size, double share,
                           double cosine, double *out) {
    double ws[4], wt[4], wc[4], line[4 * N_VALUES];
    ptrdiff_t corner = stencil(size, N_SIZE, ws);
    corner = corner * N_SHARE + stencil(share, N_SHARE, wt);
    corner = corner * N_COSINE + stencil(cosine, N_COSINE, wc);
    for (int m = 0; m < 4 * count; m++) line[m] = 0;
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < 4; j++) {
            const double *v = table + (corner + (i * N_SHARE + j) * N_COSINE) * count;
            double weight = ws[i] * wt[j];
#pragma omp simd
            for (int m = 0; m < 4 * count; m++) line[m] += weight * v[m];
        }
#pragma omp simd
    for (int m = 0; m < count; m++)
        out[m] = wc[0] * line[m] + wc[1] * line[m + count] + wc[2] * line[m + 2 * count] +
                 wc[3] * line[m + 3 * count];
    return corner;
}

/* For a table of N_VALUES or of N_CENTRES; each count gets its own unrolled code. */
WIDE ptrdiff_t interpolate(int count, const double *table, double size, double share,
                           double cosine, double *out) {
    if (count == N_VALUES) return tricubic(N_VALUES, table, size, share, cosine, out);
    return tricubic(N_CENTRES, table, size, share, cosine, out);
}

#endif
