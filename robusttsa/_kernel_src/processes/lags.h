/* The sum of weights[i] * now[-1 - i], which every step of a recursion waits for. */
#ifndef ROBUSTTSA_LAGS_H
#define ROBUSTTSA_LAGS_H

#include "numerics/vector.h"

/* Two sums halve the wait for additions, and the latest entry is needed last. */
OUT_OF_LINE double many_lags(ptrdiff_t count, const double *weights, const double *now) {
    double even = 0, odd = 0;
    for (; count > 2; count -= 2) {
        even += weights[count - 1] * now[-count];
        odd += weights[count - 2] * now[1 - count];
    }
    if (count == 2) even += weights[1] * now[-2];
    return even + odd + weights[0] * now[-1];
}

/* For the usual orders, setting up a loop would cost more than the sum. */
IN_LINE double add_lags(double total, ptrdiff_t count, const double *weights,
                        const double *now) {
    if (count == 0) return total;
    if (count == 1) return total + weights[0] * now[-1];
    if (count == 2) return total + weights[1] * now[-2] + weights[0] * now[-1];
    return total + many_lags(count, weights, now);
}

#endif
