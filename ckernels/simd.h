/* Vector types, and the choice of vector instructions at run time. */
#ifndef FM_SIMD_H
#define FM_SIMD_H

#include <math.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)

/* Compiles a function once for each instruction set; the loader picks the best that the processor has. */
#if __GNUC__ >= 12
#define FM_CLONES __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define FM_CLONES __attribute__((target_clones("avx512f", "avx2", "default")))
#endif

/* glibc has vector forms of these, but only announces them under -ffast-math, which would hide NaNs. */
#if __GLIBC_PREREQ(2, 22) && __GNUC__ >= 6
__attribute__((simd("notinbranch"))) double exp(double);
__attribute__((simd("notinbranch"))) double log(double);
__attribute__((simd("notinbranch"))) double sin(double);
__attribute__((simd("notinbranch"))) double cos(double);
#endif

#else
#define FM_CLONES
#endif

/* Helpers must be inlined to get the instruction set of the clone that calls them. */
#define FM_INLINE static inline __attribute__((always_inline))

/* Four lanes: a vector in space (x, y, z, 0), or four adjacent columns. Any double's address will do. */
typedef double fm_quad __attribute__((vector_size(32), aligned(8), may_alias));
/* Eight adjacent columns. */
typedef double fm_octet __attribute__((vector_size(64), aligned(8), may_alias));

#define FM_QUAD(pointer) (*(fm_quad *)(pointer))
#define FM_OCTET(pointer) (*(fm_octet *)(pointer))

FM_INLINE double fm_dot(fm_quad a, fm_quad b) {
    fm_quad product = a * b;
    return product[0] + product[1] + product[2];
}

#endif
