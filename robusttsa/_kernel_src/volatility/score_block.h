/* The loops of score_block.pxi. A matrix has its rows ROW apart. */
#ifndef ROBUSTTSA_SCORE_BLOCK_H
#define ROBUSTTSA_SCORE_BLOCK_H

#include "volatility/tricubic.h"

/* Observations whose sums stay in registers together. */
enum { LANES = 16 };

IN_LINE void gram_of_lanes(ptrdiff_t lanes, ptrdiff_t k, ptrdiff_t n_moving,
                           const double *whitener, const double *k1, const double *k2,
                           ptrdiff_t stride, double *gram) {
    double g11[LANES] = {0}, g12[LANES] = {0}, g22[LANES] = {0};
    for (ptrdiff_t j = 0; j < k; j++) {
        double v1[LANES] = {0}, v2[LANES] = {0};
        for (ptrdiff_t l = 0; l <= j; l++)
#pragma omp simd
            for (ptrdiff_t i = 0; i < lanes; i++) v1[i] += whitener[j * k + l] * k1[l * stride + i];
        for (ptrdiff_t l = 0; l <= j && l < n_moving; l++)
#pragma omp simd
            for (ptrdiff_t i = 0; i < lanes; i++) v2[i] += whitener[j * k + l] * k2[l * stride + i];
#pragma omp simd
        for (ptrdiff_t i = 0; i < lanes; i++) {
            g11[i] += v1[i] * v1[i];
            g12[i] += v1[i] * v2[i];
            g22[i] += v2[i] * v2[i];
        }
    }
#pragma omp simd
    for (ptrdiff_t i = 0; i < lanes; i++) {
        gram[i] = g11[i];
        gram[ROW + i] = g12[i];
        gram[2 * ROW + i] = g22[i];
    }
}

/* The entries 11, 12 and 22 of the Gram matrix of each observation's whitened k1 and k2.

   The whitener is a lower triangle, and only the first `n_moving` rows of k2 are read. */
WIDE void whitened_gram(ptrdiff_t n, ptrdiff_t k, ptrdiff_t n_moving, const double *whitener,
                        const double *k1, const double *k2, ptrdiff_t stride, double *gram) {
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        gram_of_lanes(LANES, k, n_moving, whitener, k1 + i, k2 + i, stride, gram + i);
    gram_of_lanes(n - i, k, n_moving, whitener, k1 + i, k2 + i, stride, gram + i);
}

/* Multiply `weights` by Huber's, and write the weighted scores of scale and location, less
   their `centres`, to `factors`. Its second row holds the plain location scores before. */
WIDE void bound_scores(ptrdiff_t n, const double *u, const double *centres,
                       const double *gram, double *weights, double *factors) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        double location = factors[ROW + i];
        double e1 = u[i] * location - 1 - centres[i], e2 = location - centres[ROW + i];
        double norm = gram[i] * e1 * e1 + 2 * gram[ROW + i] * e1 * e2 +
                      gram[2 * ROW + i] * e2 * e2;
        double weight = weights[i] / sqrt(greater(norm, 1));
        weights[i] = weight;
        factors[i] = weight * e1;
        factors[ROW + i] = weight * e2;
    }
}

#endif
