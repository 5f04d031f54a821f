/* From the gradient of a site's energy by its bonds to forces and strain slopes: the only place that knows how. */
#ifndef FM_ASSEMBLY_H
#define FM_ASSEMBLY_H

#include "forcemill.h"
#include "simd.h"

/* Sums over the bonds of one site. */
typedef struct {
    fm_quad force;    /* on the central atom */
    fm_quad stretch;  /* xx yy zz */
    fm_quad shear;    /* yz xz xy */
} fm_site_sums;

/* The rows of one site in the Jacobian. */
typedef struct {
    double *all;      /* the first row */
    double *centre;   /* three rows: the force on the central atom */
    double *energy;   /* seven rows: its frame's energy and strain slopes */
    size_t stride;
} fm_site_rows;

FM_INLINE size_t fm_energy_row(const fm_rows *rows, int frame) { return 3 * (size_t)rows->n_atoms + 7 * (size_t)frame; }

FM_INLINE fm_site_rows fm_rows_of(const fm_rows *rows, int atom, int frame) {
    size_t stride = rows->stride;
    return (fm_site_rows){rows->jacobian, rows->jacobian + 3 * (size_t)atom * stride,
                          rows->jacobian + fm_energy_row(rows, frame) * stride, stride};
}

/* The total is symmetric, so one triangle of vector ⊗ gradient is enough. */
FM_INLINE fm_quad fm_shear(fm_quad vector, fm_quad gradient) {
    return (fm_quad){vector[1], vector[0], vector[0], vector[3]} *
           (fm_quad){gradient[2], gradient[2], gradient[1], gradient[3]};
}

FM_INLINE void fm_add_to_sums(fm_site_sums *sums, fm_quad vector, fm_quad gradient) {
    sums->force += gradient;
    sums->stretch += vector * gradient;
    sums->shear += fm_shear(vector, gradient);
}

FM_INLINE void fm_add_bond(double *values, fm_site_sums *sums, int neighbour, fm_quad vector, fm_quad gradient) {
    for (int c = 0; c < 3; c++) values[3 * (size_t)neighbour + c] -= gradient[c];
    fm_add_to_sums(sums, vector, gradient);
}

FM_INLINE void fm_finish_site(const fm_rows *rows, int atom, int frame, const fm_site_sums *sums) {
    double *strain = rows->values + fm_energy_row(rows, frame) + 1;
    for (int c = 0; c < 3; c++) {
        rows->values[3 * (size_t)atom + c] += sums->force[c];
        strain[c] += sums->stretch[c];
        strain[3 + c] += sums->shear[c];
    }
}

/* Jacobian: a bond's gradient changes by tangents[3][pitch], of which the first `width` columns count. */
FM_INLINE void fm_spread_tangents(const fm_site_rows *rows, int neighbour, fm_quad vector, const double *tangents,
                                  size_t pitch, int column, int width) {
    size_t stride = rows->stride;
    double *centre = rows->centre + column, *strain = rows->energy + stride + column;
    double *other = rows->all + 3 * (size_t)neighbour * stride + column;
#pragma omp simd
    for (int k = 0; k < width; k++) {
        double x = tangents[k], y = tangents[pitch + k], z = tangents[2 * pitch + k];
        strain[k] += vector[0] * x, strain[stride + k] += vector[1] * y, strain[2 * stride + k] += vector[2] * z;
        strain[3 * stride + k] += vector[1] * z, strain[4 * stride + k] += vector[0] * z;
        strain[5 * stride + k] += vector[0] * y;
    }
    if (other == centre) return; /* an atom's own image exerts no force on it */
#pragma omp simd
    for (int k = 0; k < width; k++) {
        double x = tangents[k], y = tangents[pitch + k], z = tangents[2 * pitch + k];
        centre[k] += x, centre[stride + k] += y, centre[2 * stride + k] += z;
        other[k] -= x, other[stride + k] -= y, other[2 * stride + k] -= z;
    }
}

#endif
