/* The attraction of Tersoff's forms: E_i = ½ Σ_j A_ij(r_ij) B_ij(ζ_ij), with
 * ζ_ij = Σ_{k≠j} f_ijk(r_ik) g_ijk(cos θ) h_ijk(r_ij - r_ik). */
#include "tangents.h"

enum { ATTRACTION, BOND_ORDER, REACH, ANGULAR, ASYMMETRY, N_ROLES };

/* For each attractive bond i-j, the other bonds i-k that weaken it. */
typedef struct {
    int32_t *first;  /* [attractive bonds + 1] */
    int32_t *bond;   /* [triplets] i-k, into the tile's bonds */
    int32_t *reach;  /* [triplets] into f, which does not depend on where j is */
    double *cosine;  /* [triplets] */
    fm_samples f, g, h;
} triplets;

FM_INLINE triplets sample_triplets(fm_tile *tile, const fm_role *roles, const fm_shell *attractive) {
    const fm_role *reach = roles + REACH;
    int n_species = tile->n_species, n_reaches = 0;
    size_t room = 1, reach_room = (size_t)tile->first_bond[tile->n_sites] * n_species + 1;
    int32_t *reach_keys = FM_NEW(tile, int32_t, reach_room), *reach_bonds = FM_NEW(tile, int32_t, reach_room);
    double *reach_lengths = FM_NEW(tile, double, reach_room);
    int32_t *first_reach = FM_ZEROS(tile, int32_t, tile->n_sites * n_species + 1); /* by site and species of j */
    for (int site = 0; site < tile->n_sites; site++) {
        for (int j = 0; j < n_species; j++) {
            for (int bond = tile->first_bond[site]; bond < tile->first_bond[site + 1]; bond++) {
                int key = (tile->species[site] * n_species + j) * n_species + tile->neighbour_species[bond];
                reach_keys[n_reaches] = key, reach_bonds[n_reaches] = bond, reach_lengths[n_reaches] = tile->length[bond];
                n_reaches += tile->length[bond] < reach->functions[reach->index[key]].cutoff;
            }
            first_reach[site * n_species + j + 1] = n_reaches;
        }
        room += (size_t)(attractive->first[site + 1] - attractive->first[site]) * (n_reaches - first_reach[site * n_species]);
    }

    triplets three = {FM_ZEROS(tile, int32_t, attractive->first[tile->n_sites] + 1), FM_NEW(tile, int32_t, room),
                      FM_NEW(tile, int32_t, room), FM_NEW(tile, double, room), {0}, {0}, {0}};
    int32_t *keys = FM_NEW(tile, int32_t, room), n = 0;
    double *differences = FM_NEW(tile, double, room);
    for (int site = 0; site < tile->n_sites; site++)
        for (int a = attractive->first[site]; a < attractive->first[site + 1]; a++) {
            int bond = attractive->bond[a];
            const int32_t *range = first_reach + site * n_species + tile->neighbour_species[bond];
            for (int k = range[0]; k < range[1]; k++) {
                int other = reach_bonds[k];
                three.bond[n] = other, three.reach[n] = k, keys[n] = reach_keys[k];
                three.cosine[n] = fm_cosine(tile, bond, other);
                differences[n] = tile->length[bond] - tile->length[other];
                n += other != bond;
            }
            three.first[a + 1] = n;
        }
    three.f = fm_sample_role(tile, reach, n_reaches, reach_keys, reach_lengths);
    three.g = fm_sample_role(tile, roles + ANGULAR, n, keys, three.cosine);
    three.h = fm_sample_role(tile, roles + ASYMMETRY, n, keys, differences);
    return three;
}

/* One summand f g h of ζ. Side 0 is the bond i-j, and side 1 the bond i-k. */
typedef struct {
    double f, g, h;
    fm_quad f_moves[2], g_moves[2], h_moves[2];       /* gradients of their arguments */
    fm_quad f_gradient[2], g_gradient[2], h_gradient[2];
} summand;

FM_INLINE summand summand_of(const fm_tile *tile, const triplets *three, int bond, int k) {
    fm_angle angle = fm_angle_of(tile, bond, three->bond[k], three->cosine[k]);
    double f_slope = three->f.slope[three->reach[k]], g_slope = three->g.slope[k], h_slope = three->h.slope[k];
    return (summand){three->f.value[three->reach[k]], three->g.value[k], three->h.value[k],
                     {{0}, angle.along[1]}, {angle.turn[0], angle.turn[1]}, {angle.along[0], -angle.along[1]},
                     {{0}, f_slope * angle.along[1]}, {g_slope * angle.turn[0], g_slope * angle.turn[1]},
                     {h_slope * angle.along[0], -h_slope * angle.along[1]}};
}

FM_INLINE fm_quad gradient_of(const summand *z, int side) {
    return z->g * z->h * z->f_gradient[side] + z->f * z->h * z->g_gradient[side] + z->f * z->g * z->h_gradient[side];
}

/* Add the Jacobian of attractive bond a. Slots are the site's bonds; scratch has three rows. */
FM_INLINE void collect_bond(const fm_tile *tile, int site, const fm_shell *attractive, const fm_samples *B, int a,
                            const triplets *three, const fm_tangents *tangents, double *scratch) {
    const fm_span span = tangents->span;
    const fm_samples *A = &attractive->f;
    int bond = attractive->bond[a], first_bond = tile->first_bond[site];
    double *zeta_row = memset(scratch, 0, 3 * span.width * sizeof(double));
    double *pull_row = zeta_row + span.width, *weight_row = pull_row + span.width;
    for (int k = three->first[a]; k < three->first[a + 1]; k++) {
        double f = three->f.value[three->reach[k]], g = three->g.value[k], h = three->h.value[k];
        fm_add_lanes(zeta_row, span.first, &three->f, three->reach[k], g * h, 0);
        fm_add_lanes(zeta_row, span.first, &three->g, k, f * h, 0);
        fm_add_lanes(zeta_row, span.first, &three->h, k, f * g, 0);
    }
    double weight = A->value[a] * B->slope[a] / 2; /* dE/dζ */
    double *energy_row = fm_site_rows_of(tile, site).energy + span.first;
    fm_add_lanes(energy_row, span.first, A, a, B->value[a] / 2, 0);
    fm_add_lanes(energy_row, span.first, B, a, A->value[a] / 2, 0);
    fm_add_row(energy_row, span, weight, zeta_row);
    fm_add_lanes(pull_row, span.first, A, a, 0, B->value[a] / 2);
    fm_add_lanes(pull_row, span.first, B, a, A->slope[a] / 2, 0);
    fm_add_row(pull_row, span, A->slope[a] * B->slope[a] / 2, zeta_row);
    fm_collect_row(tangents, bond - first_bond, fm_direction(tile, bond), pull_row);
    fm_add_lanes(weight_row, span.first, A, a, B->slope[a] / 2, 0);
    fm_add_lanes(weight_row, span.first, B, a, 0, A->value[a] / 2);
    fm_add_row(weight_row, span, A->value[a] * B->curvature[a] / 2, zeta_row);

    for (int k = three->first[a]; k < three->first[a + 1]; k++) {
        summand z = summand_of(tile, three, bond, k);
        double f = weight * z.f, g = weight * z.g, h = weight * z.h;
#pragma GCC unroll 2
        for (int side = 0; side < 2; side++) {
            int slot = (side ? three->bond[k] : bond) - first_bond;
            fm_collect_row(tangents, slot, gradient_of(&z, side), weight_row);
            fm_collect_lanes(tangents, slot, &three->f, three->reach[k], h * z.g_gradient[side] + g * z.h_gradient[side],
                             g * z.h * z.f_moves[side]);
            fm_collect_lanes(tangents, slot, &three->g, k, h * z.f_gradient[side] + f * z.h_gradient[side],
                             f * z.h * z.g_moves[side]);
            fm_collect_lanes(tangents, slot, &three->h, k, g * z.f_gradient[side] + f * z.g_gradient[side],
                             f * z.g * z.h_moves[side]);
        }
    }
}

void fm_kernel_bond_order(fm_tile *tile, const fm_piece *piece) {
    const fm_shell attractive = fm_sample_bonds(tile, piece->roles + ATTRACTION, 0);
    const triplets three = sample_triplets(tile, piece->roles, &attractive);
    int n = attractive.first[tile->n_sites], most_bonds = 0;
    double *zeta = FM_NEW(tile, double, n);
    int32_t *keys = FM_NEW(tile, int32_t, n);
    for (int site = 0; site < tile->n_sites; site++) {
        int n_bonds = tile->first_bond[site + 1] - tile->first_bond[site];
        most_bonds = n_bonds > most_bonds ? n_bonds : most_bonds;
        for (int a = attractive.first[site]; a < attractive.first[site + 1]; a++) {
            double sum = 0;
            for (int k = three.first[a]; k < three.first[a + 1]; k++)
                sum += three.f.value[three.reach[k]] * three.g.value[k] * three.h.value[k];
            zeta[a] = sum;
            keys[a] = tile->species[site] * tile->n_species + tile->neighbour_species[attractive.bond[a]];
        }
    }
    const fm_samples A = attractive.f, B = fm_sample_role(tile, piece->roles + BOND_ORDER, n, keys, zeta);
    const fm_span span = tile->jacobian ? fm_span_of(piece->roles, N_ROLES) : (fm_span){0, 0};
    const fm_tangents tangents = fm_new_tangents(tile, span, most_bonds);
    double *scratch = FM_NEW(tile, double, 3 * span.width);
    const int32_t *bonds = fm_identity(tile, tile->first_bond[tile->n_sites] + 1);

    for (int site = 0; site < tile->n_sites; site++) {
        for (int a = attractive.first[site]; a < attractive.first[site + 1]; a++) {
            int bond = attractive.bond[a];
            double weight = A.value[a] * B.slope[a] / 2;
            fm_quad own = {0};
            tile->energy[site] += A.value[a] * B.value[a] / 2;
            tile->pull[bond] += A.slope[a] * B.value[a] / 2;
            for (int k = three.first[a]; k < three.first[a + 1]; k++) {
                summand z = summand_of(tile, &three, bond, k);
                own += weight * gradient_of(&z, 0);
                tile->gradient[three.bond[k]] += weight * gradient_of(&z, 1);
            }
            tile->gradient[bond] += own;
            if (span.width) collect_bond(tile, site, &attractive, &B, a, &three, &tangents, scratch);
        }
        if (!span.width) continue;
        const fm_site_rows rows = fm_site_rows_of(tile, site);
        int begin = tile->first_bond[site];
        fm_spread_slots(tile, &rows, &tangents, tile->first_bond[site + 1] - begin, bonds + begin);
    }
}
