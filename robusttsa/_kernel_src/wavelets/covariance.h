/* The sum over lags in the covariance of two wavelet variances. */
#ifndef ROBUSTTSA_WAVELET_COVARIANCE_H
#define ROBUSTTSA_WAVELET_COVARIANCE_H

#include "numerics/vector.h"

/* Higher powers of anything smaller would be slow, subnormal numbers. */
#define NEGLIGIBLE_POWER 1e-100

/* The sum over the lags of share * (series[0] rho^2 + series[1] rho^4 + ...), where rho^2
   is factor * cross_cov^2. The shares are `height` up to the lag `plateau`, and fall to
   zero over `fall` more. `work` holds 2 n values. */
WIDE double mehler_sum(ptrdiff_t n, const double *lags, const double *cross_cov,
                       double factor, double height, double plateau, double fall,
                       ptrdiff_t terms, const double *series, double *work) {
    double *rho_squared = work, *power = work + n;
    double all_shares = 0, total = 0, slope = 1 / fall;
#pragma omp simd reduction(+ : all_shares)
    for (ptrdiff_t i = 0; i < n; i++) {
        /* A spectral peak between the grid's points can push correlations above one. */
        rho_squared[i] = lesser(factor * cross_cov[i] * cross_cov[i], 1);
        power[i] = height * greater(lesser(1 + (plateau - lags[i]) * slope, 1), 0);
        all_shares += power[i];
    }
    for (ptrdiff_t k = 0; k < terms; k++) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (ptrdiff_t i = 0; i < n; i++) {
            double next = power[i] * rho_squared[i];
            sum += next;
            power[i] = next > NEGLIGIBLE_POWER ? next : 0;
        }
        total += series[k] * sum;
    }
    /* A stride that is longer than the run would count more pairs than there are. */
    return total / greater(all_shares, 1);
}

#endif
