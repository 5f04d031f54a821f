/* E_i = F_i(ρ_i), with ρ_i = Σ_j density_ij(r_ij) + Σ_{j<k} f_ij(r_ij) f_ik(r_ik) g_ijk(cos θ).
 *
 * Without f and g this is EAM, and with them MEAM. Without F and the density, E_i = ρ_i is the three-body
 * term of angular pair potentials and of Stillinger-Weber. */
#include "outer_products.h"
#include "triplets.h"

#define SITES_AT_ONCE 6

enum { EMBEDDING, DENSITY, RADIAL, ANGULAR, N_ROLES };

FM_INLINE fm_samples identity_of(fm_tile *tile, double *x) {
    fm_samples samples = {x, FM_NEW(tile, double, tile->n_sites), FM_ZEROS(tile, double, tile->n_sites), NULL, NULL, 0};
    for (int site = 0; site < tile->n_sites; site++) samples.slope[site] = 1;
    return samples;
}

/* Give a term the gradient of the site's density by each of its bonds. */
FM_INLINE void add_density_gradients(const fm_tile *tile, const fm_shell *shell, const triplets *three, int site,
                                     fm_products *products, int term) {
    fm_site_sums sums = {0};
    for (int k = shell->first[site]; k < shell->first[site + 1]; k++) {
        int bond = shell->bond[k];
        fm_quad gradient = shell->f.slope[k] * tile->inverse_length[bond] * tile->vector[bond];
        fm_forces_on(tile, products, tile->neighbour[bond])[term] -= gradient;
        fm_add_to_sums(&sums, tile->vector[bond], gradient);
    }
    for (int a = three->arms.first[site]; a < three->arms.first[site + 1]; a++) {
        int bond = three->arms.bond[a];
        fm_quad gradient = arm_gradient(tile, three, a);
        fm_forces_on(tile, products, tile->neighbour[bond])[term] -= gradient;
        fm_add_to_sums(&sums, tile->vector[bond], gradient);
    }
    fm_finish_term(tile, products, term, site, &sums);
}

static void add_jacobian(fm_tile *tile, const fm_piece *piece, const fm_shell *shell, const triplets *three,
                         const fm_samples *F) {
    const fm_role *roles = piece->roles;
    const fm_span span = fm_span_of(roles, N_ROLES), of_angles = fm_span_of(roles + RADIAL, 2);
    const fm_span of_density = roles[DENSITY].n_lanes ? fm_span_of(roles + DENSITY, 1) : (fm_span){span.first, 0};
    const fm_column_sums sums = fm_new_column_sums(tile, of_density);
    const fm_tangents tangents = fm_new_tangents(tile, of_angles, three->arms.most);
    fm_quad *by_column = FM_ZEROS(tile, fm_quad, (size_t)three->arms.most * of_angles.width);
    fm_products products = fm_new_products(tile, span, SITES_AT_ONCE, SITES_AT_ONCE * (shell->most + three->arms.most + 1));
    double *density_row = FM_NEW(tile, double, span.width);
    for (int site = 0; site < tile->n_sites; site++) {
        const fm_site_rows rows = fm_site_rows_of(tile, site);
        memset(density_row, 0, span.width * sizeof(double));
        fm_spread_shell(tile, &rows, shell, site, F->slope[site], &sums, 1, density_row + (of_density.first - span.first));
        if (of_angles.width) {
            int begin = three->arms.first[site];
            collect_triplets(tile, three, site, F->slope[site], by_column, density_row + (of_angles.first - span.first), &tangents);
            fm_spread_slots(tile, &rows, &tangents, three->arms.first[site + 1] - begin, three->arms.bond + begin);
        }
        if (piece->density_tangents)
            fm_add_row(piece->density_tangents + tile->species[site] * rows.stride + span.first, span, 1, density_row);
        fm_add_row(rows.energy + span.first, span, F->slope[site], density_row);
        if (!roles[EMBEDDING].n_functions) continue;
        fm_add_lanes(rows.energy, 0, F, site, 1, 0);

        /* F' changes with its own columns and with the density, and scales every gradient. */
        int term = site % SITES_AT_ONCE;
        fm_add_row(fm_row_of_term(&products, term), span, F->curvature[site], density_row);
        fm_add_lanes(fm_row_of_term(&products, term), span.first, F, site, 0, 1);
        add_density_gradients(tile, shell, three, site, &products, term);
        if (term == SITES_AT_ONCE - 1 || site == tile->n_sites - 1) fm_spread_products(tile, &products, SITES_AT_ONCE);
    }
}

void fm_kernel_embedding(fm_tile *tile, const fm_piece *piece) {
    const fm_role *roles = piece->roles;
    const fm_shell shell = fm_sample_bonds(tile, roles + DENSITY, 0);
    const triplets three = sample_triplets(tile, roles + RADIAL, roles + ANGULAR);
    double *density = FM_NEW(tile, double, tile->n_sites), *pull = tile->pull;
    for (int site = 0; site < tile->n_sites; site++) {
        double sum = sum_triplets(&three, site);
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

    if (tile->jacobian && fm_span_of(roles, N_ROLES).width) add_jacobian(tile, piece, &shell, &three, &F);
}
