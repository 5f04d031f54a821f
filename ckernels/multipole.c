/* The angular terms of ADP: E_i = ½ Σ_m A_m², with A_m = Σ_j f_ij(r_ij) Y_m(d_ij).
 *
 * The dipole has the three components of d as its Y. The quadrupole has five quadratic forms, scaled so that
 * Σ A_m² is the squared norm of the traceless part of Σ f d ⊗ d. */
#include "tangents.h"

#define MOST_COMPONENTS 5

typedef struct {
    double value[MOST_COMPONENTS];
    fm_quad gradient[MOST_COMPONENTS];
} harmonics;

FM_INLINE harmonics harmonics_of(fm_quad d, int n) {
    const double x = d[0], y = d[1], z = d[2], a = sqrt(2.0), b = sqrt(2.0 / 3.0);
    if (n == 3) return (harmonics){{x, y, z}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    return (harmonics){
        {a * x * y, a * y * z, a * x * z, a * (x * x - y * y) / 2, b * (2 * z * z - x * x - y * y) / 2},
        {{a * y, a * x, 0}, {0, a * z, a * y}, {a * z, 0, a * x}, {a * x, -a * y, 0}, {-b * x, -b * y, 2 * b * z}}};
}

FM_INLINE void add_multipole(fm_tile *tile, const fm_role *role, int n) {
    const fm_shell shell = fm_sample_bonds(tile, role, 0);
    const fm_samples *f = &shell.f;
    const fm_span span = f->n_lanes ? fm_span_of(role, 1) : (fm_span){0, 0};
    const fm_tangents tangents = fm_new_tangents(tile, span, 1);
    double *moment_rows = FM_NEW(tile, double, n * span.width); /* dA_m/d(column) */

    for (int site = 0; site < tile->n_sites; site++) {
        double moments[MOST_COMPONENTS] = {0};
        memset(moment_rows, 0, n * span.width * sizeof(double));
        for (int k = shell.first[site]; k < shell.first[site + 1]; k++) {
            harmonics Y = harmonics_of(tile->vector[shell.bond[k]], n);
#pragma GCC unroll 5
            for (int m = 0; m < n; m++) {
                moments[m] += f->value[k] * Y.value[m];
                fm_add_lanes(moment_rows + m * span.width, span.first, f, k, Y.value[m], 0);
            }
        }
        const fm_site_rows rows = span.width ? fm_site_rows_of(tile, site) : (fm_site_rows){0};
        for (int m = 0; m < n; m++) {
            tile->energy[site] += moments[m] * moments[m] / 2;
            if (span.width) fm_add_row(rows.energy + span.first, span, moments[m], moment_rows + m * span.width);
        }
        for (int k = shell.first[site]; k < shell.first[site + 1]; k++) {
            int bond = shell.bond[k];
            harmonics Y = harmonics_of(tile->vector[bond], n);
            double overlap = 0;
            fm_quad overlap_gradient = {0};
#pragma GCC unroll 5
            for (int m = 0; m < n; m++) overlap += moments[m] * Y.value[m], overlap_gradient += moments[m] * Y.gradient[m];
            tile->pull[bond] += f->slope[k] * overlap;
            tile->gradient[bond] += f->value[k] * overlap_gradient;
            if (!span.width) continue;

            fm_quad along = fm_direction(tile, bond);
#pragma GCC unroll 5
            for (int m = 0; m < n; m++)
                fm_collect_row(&tangents, 0, f->slope[k] * Y.value[m] * along + f->value[k] * Y.gradient[m],
                               moment_rows + m * span.width);
            fm_collect_lanes(&tangents, 0, f, k, overlap_gradient, overlap * along);
            fm_spread_slot(tile, &rows, &tangents, 0, bond);
        }
    }
}

FM_CLONES void fm_kernel_multipole(fm_tile *tile, const fm_piece *piece) {
    add_multipole(tile, piece->roles, 3);
    add_multipole(tile, piece->roles + 1, 5);
}
