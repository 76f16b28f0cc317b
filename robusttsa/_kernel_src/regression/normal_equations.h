/* The solution of a step's normal equations, of which the S search needs thousands. */
#ifndef ROBUSTTSA_NORMAL_EQUATIONS_H
#define ROBUSTTSA_NORMAL_EQUATIONS_H

#include "numerics/columns.h"

/* A pivot below this share of its diagonal entry is rounding error. */
#define LEAST_PIVOT 1e-13

/* The factors are L D L', which takes one division a column and no root. D^-1 goes to the
   diagonal, and the rows of L' above it. */
IN_LINE double solve_of_size(const ptrdiff_t p, double *__restrict a, double *__restrict x,
                             int *is_singular) {
    double squares = 0;
    *is_singular = 0;
    EACH_COLUMN(i, 0, p) {
        double *row = a + i * p, pivot = row[i];
        EACH_COLUMN(j, 0, i) {
            for (int m = 0; m < j; m++) row[j] -= row[m] * a[m * p + j];
            double multiplier = a[j * p + i] = row[j] * a[j * p + j];
            pivot -= multiplier * row[j];
            x[i] -= multiplier * x[j];
        }
        int is_clear = pivot > LEAST_PIVOT * fabs(row[i]) && pivot < INFINITY;
        *is_singular |= !is_clear;
        row[i] = is_clear ? 1 / pivot : 0;
        if (!is_clear) x[i] = 0;
        squares += x[i] * row[i] * x[i];
    }
    EACH_COLUMN(k, 0, p) {
        ptrdiff_t i = p - 1 - k;
        x[i] *= a[i * p + i];
        for (ptrdiff_t j = p - 1; j > i; j--) x[i] -= a[i * p + j] * x[j];
    }
    return squares;
}

#define SOLVE_FEW(few) return solve_of_size(few, a, x, is_singular);

/* Replace x by a^-1 x and return x' a^-1 x, given the lower triangle of a, which is lost.
   There are at most FEW_COLUMNS coefficients. One that the equations leave open gets zero. */
static double solve_normal_equations(ptrdiff_t p, double *a, double *x, int *is_singular) {
    FOR_FEW_COLUMNS(p, SOLVE_FEW)
}

#endif
