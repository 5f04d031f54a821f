/* The three-body density of a site, Σ_{a<b} f(r_a) f(r_b) g(cos θ_ab), and its derivatives.
 *
 * An "arm" is a bond within reach of f. With the arms' directions u, all derivatives by arm a's vector follow from
 * one sum over the other arms, Σ_b f_b (g' u_b, g): three lanes that turn the arm, and a fourth that stretches it. */
#ifndef FM_TRIPLETS_H
#define FM_TRIPLETS_H

#include "tangents.h"

typedef struct {
    fm_shell arms;
    int32_t *first; /* [sites + 1] into the angles, which run over arms a < b with a outermost */
    fm_samples g;   /* [angles] */
    fm_quad *unit;  /* [arms] (u, 1) */
    fm_quad *sums;  /* [arms] that sum */
} triplets;

FM_INLINE triplets sample_triplets(fm_tile *tile, const fm_role *radial, const fm_role *angular) {
    triplets three = {fm_sample_bonds(tile, radial, 0), FM_ZEROS(tile, int32_t, tile->n_sites + 1), {0}, 0, 0};
    const int32_t *first_arm = three.arms.first, *bond = three.arms.bond;
    for (int site = 0; site < tile->n_sites; site++) {
        int n_arms = first_arm[site + 1] - first_arm[site];
        three.first[site + 1] = three.first[site] + n_arms * (n_arms - 1) / 2;
    }
    int n = three.first[tile->n_sites], n_arms = first_arm[tile->n_sites], room = n_arms + FM_WIDTH;
    three.unit = FM_NEW(tile, fm_quad, n_arms), three.sums = FM_ZEROS(tile, fm_quad, n_arms);
    double *x = FM_ZEROS(tile, double, 3 * room), *y = x + room, *z = y + room;
    for (int a = 0; a < n_arms; a++) {
        fm_quad u = fm_direction(tile, bond[a]);
        three.unit[a] = u + (fm_quad){0, 0, 0, 1}, x[a] = u[0], y[a] = u[1], z[a] = u[2];
    }
    double *cosine = FM_NEW(tile, double, n + FM_WIDTH);
    int32_t *keys = angular->n_functions > 1 ? FM_NEW(tile, int32_t, n) : NULL;
    const fm_vector one = (fm_vector){0} + 1;
    for (int site = 0, angle = 0; site < tile->n_sites; site++)
        for (int a = first_arm[site], end = first_arm[site + 1]; a < end; angle += end - ++a) {
            /* Spare lanes spill into the next arm's angles, which are written later. */
            for (int b = a + 1; b < end; b += FM_WIDTH) {
                fm_vector c = x[a] * FM_VECTOR(x + b) + y[a] * FM_VECTOR(y + b) + z[a] * FM_VECTOR(z + b);
                FM_VECTOR(cosine + angle + (b - a - 1)) = fm_choose(c > one, one, fm_choose(c < -one, -one, c));
            }
            if (!keys) continue;
            int base = (tile->species[site] * tile->n_species + tile->neighbour_species[bond[a]]) * tile->n_species;
            for (int b = a + 1; b < end; b++) keys[angle + (b - a - 1)] = base + tile->neighbour_species[bond[b]];
        }
    three.g = fm_sample_role(tile, angular, n, keys, cosine);
    return three;
}

FM_INLINE fm_quad slope_and_value(double slope, double value) { return (fm_quad){slope, slope, slope, value}; }

/* Fill the sums of a site's arms, and return its three-body density. */
FM_INLINE double sum_triplets(const triplets *three, int site) {
    const double *f = three->arms.f.value, *g = three->g.value, *g_slope = three->g.slope;
    const fm_quad *unit = three->unit;
    fm_quad *sums = three->sums;
    double twice = 0;
    for (int a = three->arms.first[site], end = three->arms.first[site + 1], k = three->first[site]; a < end; a++) {
        fm_quad own = sums[a], given = f[a] * unit[a];
        for (int b = a + 1; b < end; b++, k++) {
            fm_quad angle = slope_and_value(g_slope[k], g[k]);
            own += f[b] * unit[b] * angle;
            sums[b] += given * angle;
        }
        sums[a] = own;
        twice += f[a] * own[3];
    }
    return twice / 2;
}

/* The gradient of Σ_b f_b g by the arm's own vector. */
FM_INLINE fm_quad torque_of(const fm_tile *tile, const triplets *three, int a) {
    fm_quad u = fm_direction(tile, three->arms.bond[a]), sum = three->sums[a] * (fm_quad){1, 1, 1, 0};
    return (sum - fm_dot(sum, u) * u) * tile->inverse_length[three->arms.bond[a]];
}

/* dρ/d(vector) of an arm. */
FM_INLINE fm_quad arm_gradient(const fm_tile *tile, const triplets *three, int a) {
    return three->arms.f.slope[a] * three->sums[a][3] * fm_direction(tile, three->arms.bond[a]) +
           three->arms.f.value[a] * torque_of(tile, three, a);
}

/* Add the derivatives of a site's sums by the columns of f and g to by_column[arms][span.width].
 * For splines, the numbers of lanes are constants where this is called, so that their loops unroll. */
FM_INLINE void collect_angles(const triplets *three, int site, fm_span span, fm_quad *by_column, int f_lanes, int g_lanes) {
    const fm_samples f = three->arms.f, g = three->g;
    const fm_quad *unit = three->unit;
    int begin = three->arms.first[site], end = three->arms.first[site + 1], first = span.first;
    size_t width = span.width;
    for (int a = begin, k = three->first[site]; a < end; a++) {
        fm_quad *own = by_column + (a - begin) * width, *other = own + width;
        const fm_quad given = f.value[a] * unit[a];
        for (int b = a + 1; b < end; b++, k++, other += width) {
            const fm_quad taken = f.value[b] * unit[b], angle = slope_and_value(g.slope[k], g.value[k]);
            const double *lanes = g.lanes + (size_t)k * 2 * g_lanes;
            int column = g.column[k] - first;
            for (int lane = 0; lane < g_lanes; lane++) {
                fm_quad change = slope_and_value(lanes[g_lanes + lane], lanes[lane]);
                own[column + lane] += taken * change, other[column + lane] += given * change;
            }
            fm_add_by_column(own + (f.column[b] - first), f.lanes + (size_t)b * 2 * f_lanes, f_lanes, unit[b] * angle);
            fm_add_by_column(other + (f.column[a] - first), f.lanes + (size_t)a * 2 * f_lanes, f_lanes, unit[a] * angle);
        }
    }
}

/* Add the three-body part of dρ/d(column) to a row over the tangents' span, and collect
 * F' · d(arm gradient)/d(column). by_column is scratch memory that holds zeros. */
FM_INLINE void collect_triplets(const fm_tile *tile, const triplets *three, int site, double embedding_slope,
                                fm_quad *by_column, double *density_row, const fm_tangents *tangents) {
    const fm_samples *f = &three->arms.f;
    if (f->n_lanes == 4 && three->g.n_lanes == 4)
        collect_angles(three, site, tangents->span, by_column, 4, 4);
    else
        collect_angles(three, site, tangents->span, by_column, f->n_lanes, three->g.n_lanes);
    int begin = three->arms.first[site], width = tangents->span.width;
    for (int a = begin; a < three->arms.first[site + 1]; a++) {
        int bond = three->arms.bond[a];
        const fm_quad u = fm_direction(tile, bond);
        const double turn = embedding_slope * f->value[a] * tile->inverse_length[bond];
        const double stretch = embedding_slope * f->slope[a], half = f->value[a] / 2;
        fm_quad *columns = by_column + (size_t)(a - begin) * width;
        for (int k = 0; k < width; k += 4) {
            fm_quad sum[4];
            fm_take_transposed(columns + k, sum);
            fm_quad along = stretch * sum[3] - turn * (u[0] * sum[0] + u[1] * sum[1] + u[2] * sum[2]);
            for (int c = 0; c < 3; c++) FM_QUAD(fm_slot(tangents, a - begin, c) + k) = turn * sum[c] + u[c] * along;
            FM_QUAD(density_row + k) += half * sum[3];
        }
    }
    for (int a = begin; a < three->arms.first[site + 1]; a++) {
        double partners = three->sums[a][3];
        fm_add_lanes(density_row, tangents->span.first, f, a, partners / 2, 0);
        fm_collect_lanes(tangents, a - begin, f, a, embedding_slope * torque_of(tile, three, a),
                         embedding_slope * partners * fm_direction(tile, three->arms.bond[a]));
    }
}

#endif
