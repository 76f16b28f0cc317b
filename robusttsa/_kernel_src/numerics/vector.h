/* Loops over contiguous doubles, compiled once per vector width. */
#ifndef ROBUSTTSA_VECTOR_H
#define ROBUSTTSA_VECTOR_H

#include <math.h>
#include <stddef.h>

/* The loader picks the widest clone that the processor supports. Other platforms get
   the baseline of their architecture: SSE2 or NEON. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx512f", "fma", "default"))) static
#else
#define WIDE static
#endif

#ifdef __GNUC__
#define OUT_OF_LINE __attribute__((noinline)) static
#define IN_LINE __attribute__((always_inline)) static inline
#else
#define OUT_OF_LINE static
#define IN_LINE static inline
#endif

/* Unlike fmin and fmax, these compile to one vector instruction. */
static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

WIDE double dot(ptrdiff_t n, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* out[j] += a . columns[j], for columns that lie `stride` apart.

   A sum waits for its last addition, so four take about the time of one. The last
   group is filled up by repeating a column. */
WIDE void add_dots(ptrdiff_t n, const double *a, const double *columns,
                   ptrdiff_t stride, ptrdiff_t count, double *out) {
    for (ptrdiff_t j = 0; j < count; j += 4) {
        ptrdiff_t left = count - j;
        const double *b0 = columns + j * stride, *b1 = b0 + (left > 1) * stride;
        const double *b2 = b1 + (left > 2) * stride, *b3 = b2 + (left > 3) * stride;
        if (left == 1) {
            out[j] += dot(n, a, b0);
            break;
        }
        double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
        for (ptrdiff_t i = 0; i < n; i++) {
            s0 += a[i] * b0[i];
            s1 += a[i] * b1[i];
            s2 += a[i] * b2[i];
            s3 += a[i] * b3[i];
        }
        out[j] += s0, out[j + 1] += s1;
        if (left > 2) out[j + 2] += s2;
        if (left > 3) out[j + 3] += s3;
    }
}

/* Add the weighted normal equations of y on the columns: the lower triangle of x'Wx to
   `gram`, count by count, and x'Wy to `cross`. Without y, only the first.

   Three by three entries at a time stay in registers, with y as one more column. */
WIDE void add_gram(ptrdiff_t n, const double *weight, const double *columns,
                   ptrdiff_t stride, ptrdiff_t count, double *gram, const double *y,
                   double *cross) {
#define COLUMN(j) ((j) < count ? columns + (j) * stride : y ? y : columns)
    ptrdiff_t rows = count + (y != NULL);
    for (ptrdiff_t j = 0; j < rows; j += 3) {
        const double *a0 = COLUMN(j), *a1 = COLUMN(j + 1), *a2 = COLUMN(j + 2);
        for (ptrdiff_t k = 0; k <= j && k < count; k += 3) {
            const double *b0 = COLUMN(k), *b1 = COLUMN(k + 1), *b2 = COLUMN(k + 2);
            double s0 = 0, s1 = 0, s2 = 0, s3 = 0, s4 = 0, s5 = 0, s6 = 0, s7 = 0, s8 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3, s4, s5, s6, s7, s8)
            for (ptrdiff_t i = 0; i < n; i++) {
                double u = weight[i] * a0[i], v = weight[i] * a1[i], w = weight[i] * a2[i];
                s0 += u * b0[i], s1 += u * b1[i], s2 += u * b2[i];
                s3 += v * b0[i], s4 += v * b1[i], s5 += v * b2[i];
                s6 += w * b0[i], s7 += w * b1[i], s8 += w * b2[i];
            }
            double tile[3][3] = {{s0, s1, s2}, {s3, s4, s5}, {s6, s7, s8}};
            for (ptrdiff_t row = j; row < j + 3 && row < rows; row++) {
                double *out = row < count ? gram + row * count : cross;
                for (ptrdiff_t i = k; i < k + 3 && i <= row && i < count; i++)
                    out[i] += tile[row - j][i - k];
            }
        }
    }
#undef COLUMN
}

/* out += factor * sum_j coefficients[j] * columns[j] */
WIDE void add_columns(ptrdiff_t n, double factor, const double *coefficients,
                      const double *columns, ptrdiff_t stride, ptrdiff_t count,
                      double *out) {
    ptrdiff_t j = 0;
    for (; j + 4 <= count; j += 4) {
        const double *b = columns + j * stride;
        double a0 = factor * coefficients[j], a1 = factor * coefficients[j + 1];
        double a2 = factor * coefficients[j + 2], a3 = factor * coefficients[j + 3];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            out[i] = out[i] + a0 * b[i] + a1 * b[i + stride] + a2 * b[i + 2 * stride] +
                     a3 * b[i + 3 * stride];
    }
    for (; j < count; j++) {
        const double *column = columns + j * stride;
        double a = factor * coefficients[j];
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) out[i] += a * column[i];
    }
}

/* out = a * b */
WIDE void multiply(ptrdiff_t n, const double *a, const double *b, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] = a[i] * b[i];
}

/* out += a * b */
WIDE void add_product(ptrdiff_t n, const double *a, const double *b, double *out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) out[i] += a[i] * b[i];
}

#endif
