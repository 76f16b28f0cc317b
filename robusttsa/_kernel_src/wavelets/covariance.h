/* The sum over lags in the covariance of two wavelet variances. */
#ifndef ROBUSTTSA_WAVELET_COVARIANCE_H
#define ROBUSTTSA_WAVELET_COVARIANCE_H

#include "numerics/vector.h"

/* The sum of share * (series[0] rho^2 + series[1] rho^4 + ...), where rho^2 is
   factor * cross_cov^2, up to one. `work` holds 2 n values. */
WIDE double mehler_sum(ptrdiff_t n, const double *cross_cov, double factor,
                       const double *shares, ptrdiff_t terms, const double *series,
                       double *work) {
    double *rho_squared = work, *power = work + n, total = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        rho_squared[i] = lesser(factor * cross_cov[i] * cross_cov[i], 1);
    for (ptrdiff_t k = 0; k < terms; k++) {
        const double *before = k ? power : shares;
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (ptrdiff_t i = 0; i < n; i++) {
            power[i] = before[i] * rho_squared[i];
            sum += power[i];
            /* Higher powers of what is negligible would be slow, subnormal numbers. */
            power[i] = power[i] > 1e-100 ? power[i] : 0;
        }
        total += series[k] * sum;
    }
    return total;
}

#endif
