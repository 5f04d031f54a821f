/* E_i = F_i(ρ_i), with ρ_i = Σ_j density_ij(r_ij) + Σ_{j<k} f_ij(r_ij) f_ik(r_ik) g_ijk(cos θ).
 *
 * Without f and g this is EAM, and with them MEAM. Without F and the density, E_i = ρ_i is the three-body
 * term of angular pair potentials and of Stillinger-Weber. */
#include "tangents.h"

enum { EMBEDDING, DENSITY, RADIAL, ANGULAR, N_ROLES };

/* The three-body part. An "arm" is a bond within reach of f. */
typedef struct {
    fm_shell arms;
    int32_t *first;   /* [sites + 1] into the angles, which run over arms a < b with a outermost */
    double *cosine;   /* [angles] */
    fm_samples g;     /* [angles] */
    double *partners; /* [arms] Σ_b f_b g, which is dρ/df_a */
    fm_quad *torque;  /* [arms] its gradient by the arm's own vector */
} triplets;

FM_INLINE triplets sample_triplets(fm_tile *tile, const fm_role *roles) {
    triplets three = {fm_sample_bonds(tile, roles + RADIAL, 0), FM_ZEROS(tile, int32_t, tile->n_sites + 1), 0, {0}, 0, 0};
    const int32_t *first_arm = three.arms.first, *bond = three.arms.bond;
    for (int site = 0; site < tile->n_sites; site++) {
        int n_arms = first_arm[site + 1] - first_arm[site];
        three.first[site + 1] = three.first[site] + n_arms * (n_arms - 1) / 2;
    }
    int n = three.first[tile->n_sites], n_species = tile->n_species;
    int32_t *keys = FM_NEW(tile, int32_t, n);
    three.cosine = FM_NEW(tile, double, n);
    for (int site = 0, angle = 0; site < tile->n_sites; site++)
        for (int a = first_arm[site], end = first_arm[site + 1]; a < end; a++) {
            int base = (tile->species[site] * n_species + tile->neighbour_species[bond[a]]) * n_species;
            for (int b = a + 1; b < end; b++, angle++) {
                keys[angle] = base + tile->neighbour_species[bond[b]];
                three.cosine[angle] = fm_cosine(tile, bond[a], bond[b]);
            }
        }
    three.g = fm_sample_role(tile, roles + ANGULAR, n, keys, three.cosine);
    three.partners = FM_ZEROS(tile, double, first_arm[tile->n_sites]);
    three.torque = FM_ZEROS(tile, fm_quad, first_arm[tile->n_sites]);
    return three;
}

/* Fill a site's partners and torques, and return its three-body density. */
FM_INLINE double sum_triplets(const fm_tile *tile, const triplets *three, int site) {
    const double *f = three->arms.f.value;
    double twice = 0;
    for (int a = three->arms.first[site], end = three->arms.first[site + 1], k = three->first[site]; a < end; a++) {
        double partners = 0;
        fm_quad torque = {0};
        for (int b = a + 1; b < end; b++, k++) {
            fm_angle angle = fm_angle_of(tile, three->arms.bond[a], three->arms.bond[b], three->cosine[k]);
            double g = three->g.value[k], g_slope = three->g.slope[k];
            partners += f[b] * g, three->partners[b] += f[a] * g;
            torque += f[b] * g_slope * angle.turn[0], three->torque[b] += f[a] * g_slope * angle.turn[1];
        }
        three->partners[a] += partners, three->torque[a] += torque;
        twice += f[a] * three->partners[a];
    }
    return twice / 2;
}

/* dρ/d(vector) of an arm. */
FM_INLINE fm_quad arm_gradient(const fm_tile *tile, const triplets *three, int a) {
    return three->arms.f.slope[a] * three->partners[a] * fm_direction(tile, three->arms.bond[a]) +
           three->arms.f.value[a] * three->torque[a];
}

/* Add the three-body part of dρ/d(column) to density_row, and collect F' · d(arm gradient)/d(column). */
FM_INLINE void collect_triplets(const fm_tile *tile, const triplets *three, int site, double embedding_slope,
                                double *density_row, const fm_tangents *tangents) {
    const fm_samples *f = &three->arms.f, *g = &three->g;
    int begin = three->arms.first[site], end = three->arms.first[site + 1], first = tangents->span.first;
    for (int a = begin, k = three->first[site]; a < end; a++) {
        fm_quad along = fm_direction(tile, three->arms.bond[a]);
        fm_add_lanes(density_row, first, f, a, three->partners[a], 0);
        fm_collect_lanes(tangents, a - begin, f, a, embedding_slope * three->torque[a],
                         embedding_slope * three->partners[a] * along);
        for (int b = a + 1; b < end; b++, k++) {
            fm_angle angle = fm_angle_of(tile, three->arms.bond[a], three->arms.bond[b], three->cosine[k]);
            fm_add_lanes(density_row, first, g, k, f->value[a] * f->value[b], 0);
            for (int side = 0; side < 2; side++) {
                int own = side ? b : a, other = side ? a : b;
                fm_quad stretch = embedding_slope * f->slope[own] * angle.along[side];
                fm_quad turn = embedding_slope * f->value[own] * angle.turn[side];
                fm_collect_lanes(tangents, own - begin, g, k, f->value[other] * stretch, f->value[other] * turn);
                fm_collect_lanes(tangents, own - begin, f, other, g->value[k] * stretch + g->slope[k] * turn, (fm_quad){0});
            }
        }
    }
}

FM_INLINE fm_samples identity_of(fm_tile *tile, double *x) {
    fm_samples samples = {x, FM_NEW(tile, double, tile->n_sites), FM_ZEROS(tile, double, tile->n_sites), NULL, NULL, 0};
    for (int site = 0; site < tile->n_sites; site++) samples.slope[site] = 1;
    return samples;
}

void fm_kernel_embedding(fm_tile *tile, const fm_piece *piece) {
    const fm_role *roles = piece->roles;
    const fm_shell shell = fm_sample_bonds(tile, roles + DENSITY, 0);
    const triplets three = sample_triplets(tile, roles);
    double *density = FM_NEW(tile, double, tile->n_sites), *pull = tile->pull;
    for (int site = 0; site < tile->n_sites; site++) {
        double sum = sum_triplets(tile, &three, site);
#pragma omp simd reduction(+ : sum)
        for (int k = shell.first[site]; k < shell.first[site + 1]; k++) sum += shell.f.value[k];
        density[site] = sum;
        if (piece->densities) piece->densities[tile->first_atom + site] = sum;
    }
    const fm_samples F = roles[EMBEDDING].n_functions
                             ? fm_sample_role(tile, roles + EMBEDDING, tile->n_sites, tile->species, density)
                             : identity_of(tile, density);
    for (int site = 0; site < tile->n_sites; site++) {
        double slope = F.slope[site];
        tile->energy[site] += F.value[site];
        for (int k = shell.first[site], end = shell.first[site + 1]; k < end; k++)
            pull[shell.bond[k]] += slope * shell.f.slope[k];
        for (int a = three.arms.first[site]; a < three.arms.first[site + 1]; a++)
            tile->gradient[three.arms.bond[a]] += slope * arm_gradient(tile, &three, a);
    }

    const fm_span span = fm_span_of(roles, N_ROLES);
    if (!tile->jacobian || !span.width) return;
    const fm_tangents tangents = fm_new_tangents(tile, span, three.arms.most);
    fm_quad *gradients = FM_NEW(tile, fm_quad, shell.most);
    double *density_row = FM_NEW(tile, double, 2 * span.width), *slope_row = density_row + span.width;
    for (int site = 0; site < tile->n_sites; site++) {
        const fm_site_rows rows = fm_site_rows_of(tile, site);
        memset(density_row, 0, 2 * span.width * sizeof(double));
        for (int k = shell.first[site]; shell.f.n_lanes && k < shell.first[site + 1]; k++) {
            fm_add_lanes(density_row, span.first, &shell.f, k, 1, 0);
            fm_spread_pull(tile, &rows, shell.bond[k], F.slope[site], &shell.f, k);
        }
        collect_triplets(tile, &three, site, F.slope[site], density_row, &tangents);
        if (piece->density_tangents)
            fm_add_row(piece->density_tangents + tile->species[site] * rows.stride + span.first, span, 1, density_row);
        fm_add_row(rows.energy + span.first, span, F.slope[site], density_row);
        fm_add_lanes(rows.energy, 0, &F, site, 1, 0);

        /* F' changes with its own columns and with the density, and scales every gradient. */
        fm_add_row(slope_row, span, F.curvature[site], density_row);
        fm_add_lanes(slope_row, span.first, &F, site, 0, 1);
        if (shell.first[site] < shell.first[site + 1]) fm_spread_pulls(tile, &rows, &shell, site, span, slope_row, gradients);
        for (int begin = three.arms.first[site], a = begin; a < three.arms.first[site + 1]; a++) {
            fm_collect_row(&tangents, a - begin, arm_gradient(tile, &three, a), slope_row);
            fm_spread_slot(tile, &rows, &tangents, a - begin, three.arms.bond[a]);
        }
    }
}
