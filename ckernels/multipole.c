/* The angular terms of ADP: E_i = ½ Σ_m A_m², with A_m = Σ_j f_ij(r_ij) Y_m(d_ij).
 *
 * The dipole has the three components of d as its Y. The quadrupole has five quadratic forms, scaled so that
 * Σ A_m² is the squared norm of the traceless part of Σ f d ⊗ d. */
#include "outer_products.h"

#define MOST_COMPONENTS 5

#define ROOT_2 1.4142135623730951
#define ROOT_TWO_THIRDS 0.816496580927726

/* The gradient of Σ_m weights[m] Y_m is constant + rows · d: a constant for the dipole, linear for the quadrupole. */
typedef struct {
    fm_quad constant, rows[3];
} field;

FM_INLINE field field_of(const double *weights, int n) {
    if (n == 3) return (field){{weights[0], weights[1], weights[2]}, {{0}}};
    double xy = ROOT_2 * weights[0], yz = ROOT_2 * weights[1], xz = ROOT_2 * weights[2];
    double planar = ROOT_2 * weights[3], axial = ROOT_TWO_THIRDS * weights[4];
    return (field){{0}, {{planar - axial, xy, xz}, {xy, -planar - axial, yz}, {xz, yz, 2 * axial}}};
}

FM_INLINE fm_quad gradient_at(const field *of, fm_quad d, int n) {
    if (n == 3) return of->constant;
    return d[0] * of->rows[0] + d[1] * of->rows[1] + d[2] * of->rows[2];
}

/* Y is homogeneous, so its value follows from its gradient. */
FM_INLINE double value_from(fm_quad gradient, fm_quad d, int n) { return fm_dot(gradient, d) * (n == 3 ? 1 : 0.5); }

FM_INLINE double harmonic(fm_quad d, int m, int n) {
    double x = d[0], y = d[1], z = d[2];
    if (n == 3) return d[m];
    return m == 4 ? ROOT_TWO_THIRDS * (z * z - (x * x + y * y) / 2)
                  : ROOT_2 * (m == 0 ? x * y : m == 1 ? y * z : m == 2 ? x * z : (x * x - y * y) / 2);
}

FM_INLINE void add_multipole(fm_tile *tile, const fm_role *role, int n) {
    const fm_shell shell = fm_sample_bonds(tile, role, 0);
    const fm_samples *f = &shell.f;
    const fm_span span = f->n_lanes ? fm_span_of(role, 1) : (fm_span){0, 0};
    const fm_column_sums sums = fm_new_column_sums(tile, span);
    fm_products products = fm_new_products(tile, span, n, span.width ? shell.most + 1 : 0); /* rows: dA_m/d(column) */
    double *pull = tile->pull;
    const fm_quad *vector = tile->vector;
    fm_quad *gradient = tile->gradient;
    field components[MOST_COMPONENTS];
    for (int m = 0; m < n; m++) {
        double unit[MOST_COMPONENTS] = {0};
        unit[m] = 1;
        components[m] = field_of(unit, n);
    }

    for (int site = 0; site < tile->n_sites; site++) {
        int begin = shell.first[site], end = shell.first[site + 1];
        double moments[MOST_COMPONENTS] = {0};
        for (int k = begin; k < end; k++) {
#pragma GCC unroll 5
            for (int m = 0; m < n; m++) moments[m] += f->value[k] * harmonic(vector[shell.bond[k]], m, n);
        }
        for (int m = 0; m < n; m++) tile->energy[site] += moments[m] * moments[m] / 2;
        const field overlap = field_of(moments, n);
        for (int k = begin; k < end; k++) {
            int bond = shell.bond[k];
            fm_quad slope = gradient_at(&overlap, vector[bond], n);
            pull[bond] += f->slope[k] * value_from(slope, vector[bond], n);
            gradient[bond] += f->value[k] * slope;
        }
        if (!span.width) continue;

        const fm_site_rows rows = fm_site_rows_of(tile, site);
        fm_site_sums of_terms[MOST_COMPONENTS] = {0};
        for (int k = begin; k < end; k++) {
            int neighbour = tile->neighbour[shell.bond[k]];
            fm_quad d = vector[shell.bond[k]], u = fm_direction(tile, shell.bond[k]), slope = gradient_at(&overlap, d, n);
            fm_quad along = value_from(slope, d, n) * u, *forces = fm_forces_on(tile, &products, neighbour);
            if (f->n_lanes == 4) /* splines, for which the loops over lanes then unroll */
                fm_spread_sample(&rows, &sums, neighbour, d, f->column[k], fm_lanes(f, k), 4, 1, slope, along);
            else
                fm_spread_sample(&rows, &sums, neighbour, d, f->column[k], fm_lanes(f, k), f->n_lanes, 1, slope, along);
#pragma GCC unroll 5
            for (int m = 0; m < n; m++) {
                double y = harmonic(d, m, n);
                fm_quad by_moment = y * f->slope[k] * u + f->value[k] * gradient_at(components + m, d, n);
                for (int lane = 0; lane < f->n_lanes; lane += 4)
                    FM_QUAD(fm_row_of_term(&products, m) + (f->column[k] - span.first) + lane) += y * FM_QUAD(fm_lanes(f, k) + lane);
                forces[m] -= by_moment;
                fm_add_to_sums(of_terms + m, d, by_moment);
            }
        }
        for (int m = 0; m < n; m++) {
            fm_add_row(rows.energy + span.first, span, moments[m], fm_row_of_term(&products, m));
            fm_finish_term(tile, &products, m, site, of_terms + m);
        }
        fm_spread_sums(&rows, &sums, 0, NULL);
        fm_spread_products(tile, &products, n);
    }
}

void fm_kernel_multipole(fm_tile *tile, const fm_piece *piece) {
    add_multipole(tile, piece->roles, 3);
    add_multipole(tile, piece->roles + 1, 5);
}
