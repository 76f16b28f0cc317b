/* Loops over a few columns at once, which load each value only once.

   The columns lie `stride` apart. Their number is made a constant of each loop, so that the
   compiler unrolls the columns and vectorises the rows. */
#ifndef ROBUSTTSA_COLUMNS_H
#define ROBUSTTSA_COLUMNS_H

#include "numerics/vector.h"

/* With more columns, the sums of the normal equations outnumber the vector registers. */
#define FEW_COLUMNS 6
/* The doubles in the widest vector, and in a line of the cache. */
#define LINE_LENGTH 8

#define EACH_COLUMN(j, first, count)                                                  \
    _Pragma("GCC unroll 8") for (int j = first; j < count; j++)

#define FOR_FEW_COLUMNS(count, LOOP)                                                  \
    switch (count) {                                                                  \
    case 0: LOOP(0) break;                                                            \
    case 1: LOOP(1) break;                                                            \
    case 2: LOOP(2) break;                                                            \
    case 3: LOOP(3) break;                                                            \
    case 4: LOOP(4) break;                                                            \
    case 5: LOOP(5) break;                                                            \
    default: LOOP(FEW_COLUMNS)                                                        \
    }

#define COMBINATION_LOOP(few)                                                         \
    _Pragma("omp simd") for (ptrdiff_t i = 0; i < n; i++) {                           \
        double sum = base ? base[i] : 0;                                              \
        EACH_COLUMN(j, 0, few) sum += a[j] * columns[j * stride + i];                 \
        out[i] = sum;                                                                 \
    }

/* out = base + factor * sum_j coefficients[j] * columns[j]; a NULL base is zero. */
WIDE void combine_columns(ptrdiff_t n, double factor, const double *coefficients,
                          const double *columns, ptrdiff_t stride, ptrdiff_t count,
                          const double *base, double *out) {
    for (;; count -= FEW_COLUMNS) {
        double a[FEW_COLUMNS] = {0};
        for (int j = 0; j < FEW_COLUMNS && j < count; j++) a[j] = factor * coefficients[j];
        if (base) {
            FOR_FEW_COLUMNS(count, COMBINATION_LOOP)
        } else {
            FOR_FEW_COLUMNS(count, COMBINATION_LOOP)
        }
        if (count <= FEW_COLUMNS) return;
        coefficients += FEW_COLUMNS;
        columns += FEW_COLUMNS * stride;
        base = out;
    }
}

/* Each place in a vector has sums of its own; n is a multiple of their number. */
IN_LINE void add_few_equations(ptrdiff_t n, const double *weight, const double *columns,
                               ptrdiff_t stride, const int count, double *gram,
                               const double *y, double *cross) {
    double sums[FEW_COLUMNS][FEW_COLUMNS + 1][LINE_LENGTH];
    EACH_COLUMN(k, 0, count) EACH_COLUMN(j, k, count + 1)
        for (int place = 0; place < LINE_LENGTH; place++) sums[k][j][place] = 0;
    for (ptrdiff_t start = 0; start < n; start += LINE_LENGTH) {
#pragma omp simd
        for (int place = 0; place < LINE_LENGTH; place++) {
            ptrdiff_t i = start + place;
            EACH_COLUMN(k, 0, count) {
                double weighted = weight[i] * columns[k * stride + i];
                EACH_COLUMN(j, k, count) sums[k][j][place] += weighted * columns[j * stride + i];
                sums[k][count][place] += weighted * y[i];
            }
        }
    }
    EACH_COLUMN(k, 0, count) EACH_COLUMN(j, k, count + 1) {
        const double *s = sums[k][j];
        double total = ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
        *(j < count ? gram + j * count + k : cross + k) += total;
    }
}

#define EQUATIONS_LOOP(few)                                                           \
    add_few_equations(done, weight, columns, stride, few, gram, y ? y : weight,       \
                      y ? cross : unused);

/* As add_gram, and over twice as fast for few columns. */
WIDE void add_normal_equations(ptrdiff_t n, const double *weight, const double *columns,
                               ptrdiff_t stride, ptrdiff_t count, double *gram,
                               const double *y, double *cross) {
    ptrdiff_t done = 0;
    if (count <= FEW_COLUMNS) {
        double unused[FEW_COLUMNS] = {0};
        done = n - n % LINE_LENGTH;
        FOR_FEW_COLUMNS(count, EQUATIONS_LOOP)
    }
    if (done < n)
        add_gram(n - done, weight + done, columns + done, stride, count, gram,
                 y ? y + done : NULL, cross);
}

#endif
