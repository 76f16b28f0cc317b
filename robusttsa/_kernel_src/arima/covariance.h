/* The innermost loops of the ARIMA filter, whose transition shifts the state by one place. */
#ifndef ROBUSTTSA_ARIMA_COVARIANCE_H
#define ROBUSTTSA_ARIMA_COVARIANCE_H

#include "numerics/vector.h"

/* Left to decay for ever, a number would reach the slow subnormal ones. */
static inline double unless_spent(double x) { return fabs(x) > 1e-100 ? x : 0; }

/* x[i] = x[i + 1] + feedback[i] x[0], for the first n entries of n + 1. */
IN_LINE void shift_vector(ptrdiff_t n, const double *feedback, double *x) {
    double first = x[0];
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) x[i] = unless_spent(x[i + 1] + feedback[i] * first);
}

/* The upper triangle of an n by n covariance moves up and to the left by one place, and
   gains loadings loadings' + (feedback lead' + lead feedback') - (gain pull' + pull gain'). */
WIDE void shift_covariance(ptrdiff_t n, ptrdiff_t stride, double *cov, const double *loadings,
                           const double *feedback, const double *lead, const double *gain,
                           const double *pull) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double *row = cov + i * stride;
        const double *below = row + stride + 1;
        double r = loadings[i], f = feedback[i], l = lead[i], g = gain[i], p = pull[i];
#pragma omp simd
        for (ptrdiff_t j = i; j < n; j++)
            row[j] = below[j] + r * loadings[j] + f * lead[j] + l * feedback[j]
                     - g * pull[j] - p * gain[j];
    }
}

#endif
