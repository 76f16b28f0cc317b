/* The path of an ARMA-GARCH process with at most two lags of each kind. Its whole past fits
   in registers, which makes a simulation several times faster. */
#ifndef ROBUSTTSA_LOW_ORDER_PATH_H
#define ROBUSTTSA_LOW_ORDER_PATH_H

#include "numerics/vector.h"

#define LOW_ORDER 2

/* The weights of lags one and two, and the entries that stand there. */
typedef struct { double weights[LOW_ORDER], past[LOW_ORDER]; } TwoLags;

IN_LINE double plus_two_lags(double total, TwoLags lags) {
    return total + lags.weights[1] * lags.past[1] + lags.weights[0] * lags.past[0];
}

IN_LINE void push_lag(TwoLags *lags, double entry) {
    lags->past[1] = lags->past[0];
    lags->past[0] = entry;
}

WIDE void low_order_path(ptrdiff_t n, const double *shocks, double constant, TwoLags ar,
                         TwoLags ma, double omega, TwoLags alpha, TwoLags beta, double *y) {
    for (ptrdiff_t t = 0; t < n; t++) {
        double variance = plus_two_lags(plus_two_lags(omega, beta), alpha);
        double resid = sqrt(variance) * shocks[t];
        double value = plus_two_lags(plus_two_lags(constant, ma), ar) + resid;
        push_lag(&alpha, variance * (shocks[t] * shocks[t]));
        push_lag(&beta, variance);
        push_lag(&ma, resid);
        push_lag(&ar, value);
        y[t] = value;
    }
}

#endif
