/* Kernels of one atom and of two. */
#include "tangents.h"

/* E_i = constant_i */
void fm_kernel_constant(fm_tile *tile, const fm_piece *piece) {
    int n = tile->n_sites;
    fm_samples constant = fm_sample_role(tile, piece->roles, n, tile->species, FM_ZEROS(tile, double, n));
    for (int site = 0; site < n; site++) {
        tile->energy[site] += constant.value[site];
        if (constant.n_lanes) fm_add_lanes(fm_site_rows_of(tile, site).energy, 0, &constant, site, 1, 0);
    }
}

/* E_i = ½ Σ_j pair_ij(r_ij) */
void fm_kernel_pair(fm_tile *tile, const fm_piece *piece) {
    const fm_shell pairs = fm_sample_bonds(tile, piece->roles, !tile->energy_by_site);
    double share = tile->energy_by_site ? 0.5 : 1, *pull = tile->pull;
    const fm_column_sums sums = fm_new_column_sums(tile, pairs.f.n_lanes ? fm_span_of(piece->roles, 1) : (fm_span){0, 0});
    for (int site = 0; site < tile->n_sites; site++) {
        int begin = pairs.first[site], end = pairs.first[site + 1];
        double energy = 0;
        for (int k = begin; k < end; k++) {
            energy += pairs.f.value[k];
            pull[pairs.bond[k]] += share * pairs.f.slope[k];
        }
        tile->energy[site] += share * energy;
        if (!pairs.f.n_lanes) continue;

        fm_site_rows rows = fm_site_rows_of(tile, site);
        fm_spread_shell(tile, &rows, &pairs, site, share, &sums, share, rows.energy + sums.span.first);
    }
}
