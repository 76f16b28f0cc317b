/* The loops of score_block.pxi. A matrix has its rows ROW apart. */
#ifndef ROBUSTTSA_SCORE_BLOCK_H
#define ROBUSTTSA_SCORE_BLOCK_H

#include "volatility/tricubic.h"

/* Add the products 11, 12 and 22 of one entry of two vectors to their Gram matrices. */
WIDE void add_to_gram(ptrdiff_t n, const double *v1, const double *v2, double *gram) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        gram[i] += v1[i] * v1[i];
        gram[ROW + i] += v1[i] * v2[i];
        gram[2 * ROW + i] += v2[i] * v2[i];
    }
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
