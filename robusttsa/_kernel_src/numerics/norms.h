/* Loss functions of z = |residual| / (scale * c), all with rho''(0) = 1. */
#ifndef ROBUSTTSA_NORMS_H
#define ROBUSTTSA_NORMS_H

#include "numerics/vector.h"

enum { BIWEIGHT, HUBER, HAMPEL, CAPPED_SQUARE };

/* Hampel's corners stand at 1.5 : 3.5 : 8. */
#define HAMPEL_B (7.0 / 3.0)
#define HAMPEL_R (16.0 / 3.0)

/* rho, psi / z and psi' */
typedef struct { double rho, weight, slope; } Loss;

static inline Loss biweight(double z) {
    double t = lesser(z * z, 1), s = 1 - t;
    Loss loss = {t * (1 + s + s * s) * (1.0 / 6.0), s * s, s * (1 - 5 * t)};
    return loss;
}

static inline Loss huber(double z) {
    double psi = lesser(z, 1);
    Loss loss = {psi * (z - 0.5 * psi), 1 / greater(z, 1), z <= 1 ? 1.0 : 0.0};
    return loss;
}

static inline Loss hampel(double z) {
    const double run = HAMPEL_R - HAMPEL_B;
    double rise = lesser(z, 1), flat = lesser(z, HAMPEL_B) - rise;
    double fall = greater(lesser((HAMPEL_R - z) * (1 / run), 1), 0);
    double slope = (z <= 1 ? 1.0 : 0.0) - (z > HAMPEL_B ? 1 / run : 0.0);
    Loss loss = {0.5 * rise * rise + flat + 0.5 * run * (1 - fall * fall),
                 fall / greater(z, 1), z < HAMPEL_R ? slope : 0.0};
    return loss;
}

/* The square of Huber's psi, which his scale equation uses. */
static inline Loss capped_square(double z) {
    double inside = z <= 1 ? 1.0 : 0.0;
    Loss loss = {0.5 * lesser(z * z, 1), inside, inside};
    return loss;
}

/* The choice of norm stands outside the loop, so that the loop is vectorised. */
#define FOR_NORM(norm, LOOP)                                                          \
    switch (norm) {                                                                   \
    case BIWEIGHT: LOOP(biweight) break;                                              \
    case HUBER: LOOP(huber) break;                                                    \
    case HAMPEL: LOOP(hampel) break;                                                  \
    default: LOOP(capped_square)                                                      \
    }

#define VALUES_LOOP(f)                                                                \
    _Pragma("omp simd") for (ptrdiff_t i = 0; i < n; i++) {                           \
        Loss loss = f(fabs(resid[i]) * inverse);                                      \
        rho[i] = loss.rho, weight[i] = loss.weight, slope[i] = loss.slope;            \
    }

WIDE void loss_values(int norm, ptrdiff_t n, const double *resid, double inverse,
                      double *rho, double *weight, double *slope) {
    FOR_NORM(norm, VALUES_LOOP)
}

#define WEIGHTS_LOOP(f)                                                               \
    _Pragma("omp simd") for (ptrdiff_t i = 0; i < n; i++)                             \
        weight[i] = prior[i] * f(fabs(resid[i]) * inverse).weight;

/* The weights alone, times the prior ones. */
WIDE void loss_weights(int norm, ptrdiff_t n, const double *resid, const double *prior,
                       double inverse, double *weight) {
    FOR_NORM(norm, WEIGHTS_LOOP)
}

#define SUMS_LOOP(f)                                                                  \
    _Pragma("omp simd reduction(+ : rho, moment)")                                    \
    for (ptrdiff_t i = 0; i < n; i++) {                                               \
        double z = fabs(resid[i]) * inverse;                                          \
        Loss loss = f(z);                                                             \
        rho += prior[i] * loss.rho, moment += prior[i] * loss.weight * z * z;         \
    }

/* The S search spends most of its time here, so the constant factors wait for the end. */
IN_LINE double biweight_sum(ptrdiff_t n, const double *resid, const double *prior,
                            double inverse, double *derivative) {
    double rho = 0, moment = 0;
#pragma omp simd reduction(+ : rho, moment)
    for (ptrdiff_t i = 0; i < n; i++) {
        double z = resid[i] * inverse;
        double t = lesser(z * z, 1), s = 1 - t;
        double share = prior[i] * t;
        rho += share * (2 - t), moment += share * (s * s);
    }
    *derivative = moment;
    return (rho + moment) / 6;
}

/* Returns sum(prior * rho); its derivative in -log(scale) goes to `derivative`. */
WIDE double loss_sum(int norm, ptrdiff_t n, const double *resid, const double *prior,
                     double inverse, double *derivative) {
    if (norm == BIWEIGHT) return biweight_sum(n, resid, prior, inverse, derivative);
    double rho = 0, moment = 0;
    FOR_NORM(norm, SUMS_LOOP)
    *derivative = moment;
    return rho;
}

/* The weights of a GM autoregression; standardises r. The factors are 1 / c^2. */
WIDE void gm_weights(ptrdiff_t n, int huber, double precision, double per_lag,
                     double factor, double level_factor, const double *used,
                     const double *distance, double *r, double *slope, double *level) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        r[i] *= precision;
        double r2 = r[i] * r[i], d2 = distance[i] * per_lag;
        double a = factor * r2 * d2, b = level_factor * r2, c = level_factor * d2;
        if (huber) {
            slope[i] = used[i] / sqrt(greater(a, 1));
            level[i] = used[i] / (greater(b, 1) * greater(c, 1));
        } else {
            a = 1 - lesser(a, 1), b = (1 - lesser(b, 1)) * (1 - lesser(c, 1));
            slope[i] = used[i] * a * a;
            level[i] = used[i] * b * b;
        }
    }
}

#endif
