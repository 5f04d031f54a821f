/* Vector types. Every file is compiled once for each instruction set (see build.py), and gets that set's width. */
#ifndef FM_SIMD_H
#define FM_SIMD_H

#include <math.h>

#if defined(__AVX512F__)
#define FM_NATIVE_WIDTH 8
#define FM_GLIBC_VECTOR(name) _ZGVeN8v_##name
#elif defined(__AVX2__)
#define FM_NATIVE_WIDTH 4
#define FM_GLIBC_VECTOR(name) _ZGVdN4v_##name
#else /* SSE2, or arm64's Neon */
#define FM_NATIVE_WIDTH 2
#define FM_GLIBC_VECTOR(name) _ZGVbN2v_##name
#endif

/* Doubles in a register: 2, 4 or 8. Compilers handle wider vectors badly, so only tests set another width. */
#ifndef FM_WIDTH
#define FM_WIDTH FM_NATIVE_WIDTH
#endif

#define FM_INLINE static inline __attribute__((always_inline))

/* One register: adjacent columns, or one value each of several atoms or bonds. Any double's address will do. */
typedef double fm_vector __attribute__((vector_size(FM_WIDTH * sizeof(double)), aligned(8), may_alias));
/* Four lanes at any width: a vector in space (x, y, z, 0), or the four B-splines of an interval. */
typedef double fm_quad __attribute__((vector_size(32), aligned(8), may_alias));

#define FM_VECTOR(pointer) (*(fm_vector *)(pointer))
#define FM_QUAD(pointer) (*(fm_quad *)(pointer))
#define FM_EACH_LANE(lane) for (int lane = 0; lane < FM_WIDTH; lane++)

/* The result of comparing two vectors, and the choice that it makes in each lane. */
typedef __typeof__((fm_vector){0} < (fm_vector){0}) fm_mask;

FM_INLINE fm_vector fm_choose(fm_mask which, fm_vector chosen, fm_vector otherwise) {
    return (fm_vector)((which & (fm_mask)chosen) | (~which & (fm_mask)otherwise));
}

FM_INLINE fm_vector fm_sqrt(fm_vector x) {
    FM_EACH_LANE(lane) x[lane] = sqrt(x[lane]);
    return x;
}

#ifdef __clang__
#define FM_SHUFFLE __builtin_shufflevector
#else
#define FM_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (long long __attribute__((vector_size(32)))){__VA_ARGS__})
#endif

/* Set rows[i][j] = columns[j][i] for four quads, and clear the columns. */
FM_INLINE void fm_take_transposed(fm_quad *columns, fm_quad rows[4]) {
    fm_quad a = columns[0], b = columns[1], c = columns[2], d = columns[3];
    fm_quad even = FM_SHUFFLE(a, b, 0, 4, 2, 6), odd = FM_SHUFFLE(a, b, 1, 5, 3, 7);
    fm_quad later_even = FM_SHUFFLE(c, d, 0, 4, 2, 6), later_odd = FM_SHUFFLE(c, d, 1, 5, 3, 7);
    rows[0] = FM_SHUFFLE(even, later_even, 0, 1, 4, 5), rows[2] = FM_SHUFFLE(even, later_even, 2, 3, 6, 7);
    rows[1] = FM_SHUFFLE(odd, later_odd, 0, 1, 4, 5), rows[3] = FM_SHUFFLE(odd, later_odd, 2, 3, 6, 7);
    columns[0] = columns[1] = columns[2] = columns[3] = (fm_quad){0};
}

FM_INLINE double fm_dot(fm_quad a, fm_quad b) {
    fm_quad product = a * b;
    return product[0] + product[1] + product[2];
}

/* fm_exp, fm_log, fm_sin and fm_cos of a vector. glibc has these, but lets the compiler find them only under
 * -ffast-math, which would hide NaNs. So they are called by the names that the vector ABI gives them. */
#if defined(__x86_64__) && defined(__GLIBC__) && __GLIBC_MINOR__ >= 22 && FM_WIDTH == FM_NATIVE_WIDTH
#define FM_DEFINE_VECTOR_FORM(name)                                    \
    fm_vector FM_GLIBC_VECTOR(name)(fm_vector) __attribute__((const)); \
    FM_INLINE fm_vector fm_##name(fm_vector x) { return FM_GLIBC_VECTOR(name)(x); }
#else
#define FM_DEFINE_VECTOR_FORM(name)                 \
    FM_INLINE fm_vector fm_##name(fm_vector x) {    \
        FM_EACH_LANE(lane) x[lane] = name(x[lane]); \
        return x;                                   \
    }
#endif
FM_DEFINE_VECTOR_FORM(exp)
FM_DEFINE_VECTOR_FORM(log)
FM_DEFINE_VECTOR_FORM(sin)
FM_DEFINE_VECTOR_FORM(cos)

#endif
