/* Changes of the Jacobian that have the form Σ over terms of (a gradient for each bond) ⊗ (a row of columns).
 *
 * The rows of the neighbours' forces are too many for the fastest cache. So a few terms are gathered, of one site or
 * of adjacent ones, and each row is then fetched once for all of them. Images of one atom share its rows too. */
#ifndef FM_OUTER_PRODUCTS_H
#define FM_OUTER_PRODUCTS_H

#include "tangents.h"

typedef struct {
    fm_span span;
    int n_terms, n_atoms;
    double *rows;    /* [n_terms][span.width] */
    fm_quad *forces; /* [n_atoms][n_terms], zero beyond n_atoms */
    int32_t *atoms;  /* [n_atoms] those that the terms reach so far */
    int32_t *used;   /* [span.width / FM_WIDTH] scratch */
} fm_products;

/* `reach` is the most atoms that the terms can reach together. */
FM_INLINE fm_products fm_new_products(fm_tile *tile, fm_span span, int n_terms, int reach) {
    reach = reach < tile->rows->n_atoms ? reach : tile->rows->n_atoms;
    return (fm_products){span, n_terms, 0, FM_ZEROS(tile, double, n_terms * span.width),
                         FM_ZEROS(tile, fm_quad, (size_t)reach * n_terms), FM_NEW(tile, int32_t, reach + 1),
                         FM_NEW(tile, int32_t, span.width / FM_WIDTH)};
}

FM_INLINE double *fm_row_of_term(const fm_products *products, int term) { return products->rows + term * products->span.width; }

/* An atom's force in each term. */
FM_INLINE fm_quad *fm_forces_on(const fm_tile *tile, fm_products *products, int atom) {
    int known = tile->place_of_atom[atom];
    products->atoms[products->n_atoms] = atom;
    products->n_atoms += !known;
    int place = tile->place_of_atom[atom] = known ? known : products->n_atoms;
    return products->forces + (size_t)(place - 1) * products->n_terms;
}

/* Give a term its site's sums, once its row is set. */
FM_INLINE void fm_finish_term(const fm_tile *tile, fm_products *products, int term, int site, const fm_site_sums *sums) {
    fm_forces_on(tile, products, tile->first_atom + site)[term] += sums->force;
    const fm_site_rows rows = fm_site_rows_of(tile, site);
    double *strain = rows.energy + rows.stride + products->span.first;
    for (int c = 0; c < 3; c++) {
        fm_add_row(strain + c * rows.stride, products->span, sums->stretch[c], fm_row_of_term(products, term));
        fm_add_row(strain + (3 + c) * rows.stride, products->span, sums->shear[c], fm_row_of_term(products, term));
    }
}

/* Move all terms into the Jacobian, and clear them. n_terms is products->n_terms, as a constant. */
FM_INLINE void fm_spread_products(const fm_tile *tile, fm_products *products, int n_terms) {
    const int width = products->span.width;
    const double *restrict rows = products->rows;
    int32_t *used = products->used, n_used = 0;
    for (int k = 0; k < width; k += FM_WIDTH) {
        int any = 0; /* other elements' functions, and most knots of F, are out of these sites' reach */
        for (int term = 0; term < n_terms; term++) FM_EACH_LANE(lane) any |= rows[term * width + k + lane] != 0;
        used[n_used] = k, n_used += any;
    }
    size_t stride = tile->rows->stride;
    double *jacobian = tile->rows->jacobian + products->span.first;
    for (int place = 0; place < products->n_atoms; place++) {
        int atom = products->atoms[place];
        fm_quad *forces = products->forces + (size_t)place * n_terms;
        const double *restrict factors = (const double *)forces;
        double *restrict row = jacobian + 3 * (size_t)atom * stride;
        for (int c = 0; c < 3; c++, row += stride) {
            fm_vector factor[8];
#pragma GCC unroll 8
            for (int term = 0; term < n_terms; term++) factor[term] = factors[4 * term + c] - (fm_vector){0};
            for (int n = 0; n < n_used; n++) {
                int k = used[n];
                fm_vector sum = FM_VECTOR(row + k);
#pragma GCC unroll 8
                for (int term = 0; term < n_terms; term++) sum += factor[term] * FM_VECTOR(rows + term * width + k);
                FM_VECTOR(row + k) = sum;
            }
        }
        tile->place_of_atom[atom] = 0;
    }
    memset(products->forces, 0, (size_t)products->n_atoms * n_terms * sizeof(fm_quad));
    memset(products->rows, 0, (size_t)n_terms * width * sizeof(double));
    products->n_atoms = 0;
}

#endif
