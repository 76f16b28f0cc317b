/* The loops of arch_filter.pxi over a block, in which no observation waits for another. */
#ifndef ROBUSTTSA_ARCH_FILTER_H
#define ROBUSTTSA_ARCH_FILTER_H

#include <float.h>
#include <string.h>

#include "numerics/vector.h"

/* GARCH's news of each residual, and its derivatives in the mean. */
WIDE void squared_news(ptrdiff_t n, const double *y, const double *means, double *sizes,
                       double *signs, double *size_slopes, double *sign_slopes) {
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) {
        double resid = y[t] - means[t], negative = lesser(resid, 0);
        sizes[t] = resid * resid;
        signs[t] = negative * negative;
        size_slopes[t] = -2 * resid;
        sign_slopes[t] = -2 * negative;
    }
}

/* The variance from which a squared residual is known and within `limit` deviations. */
WIDE void least_variances(ptrdiff_t n, const double *sizes, const unsigned char *observed,
                          double limit, double *out) {
    const double share = 1 / (limit * limit);
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) out[t] = greater(share * sizes[t], DBL_MIN);
    for (ptrdiff_t t = 0; t < n; t++) {
        const unsigned char *missing = memchr(observed + t, 0, n - t);
        if (!missing) break;
        t = missing - observed;
        out[t] = INFINITY;
    }
}

WIDE void standardise(ptrdiff_t n, const double *y, const double *means,
                      const double *variances, double *u, double *inverse_sds,
                      double *half_precisions) {
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) {
        double inverse_sd = 1 / sqrt(variances[t]);
        u[t] = (y[t] - means[t]) * inverse_sd;
        inverse_sds[t] = inverse_sd;
        half_precisions[t] = 0.5 * inverse_sd * inverse_sd;
    }
}

#endif
