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

/* Unlike fmin and fmax, these compile to one vector instruction. */
static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

WIDE double dot(ptrdiff_t n, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* out[j] += a . columns[j], for columns that lie `stride` apart. */
WIDE void add_dots(ptrdiff_t n, const double *a, const double *columns,
                   ptrdiff_t stride, ptrdiff_t count, double *out) {
    ptrdiff_t j = 0;
    for (; j + 4 <= count; j += 4) {
        const double *b = columns + j * stride;
        double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
#pragma omp simd reduction(+ : s0, s1, s2, s3)
        for (ptrdiff_t i = 0; i < n; i++) {
            s0 += a[i] * b[i];
            s1 += a[i] * b[i + stride];
            s2 += a[i] * b[i + 2 * stride];
            s3 += a[i] * b[i + 3 * stride];
        }
        out[j] += s0, out[j + 1] += s1, out[j + 2] += s2, out[j + 3] += s3;
    }
    for (; j < count; j++) out[j] += dot(n, a, columns + j * stride);
}

/* out += factor * sum_j coefficients[j] * columns[j] */
WIDE void add_columns(ptrdiff_t n, double factor, const double *coefficients,
                      const double *columns, ptrdiff_t stride, ptrdiff_t count,
                      double *out) {
    for (ptrdiff_t j = 0; j < count; j++) {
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
