/* The chain rule in vector lanes: how kernels pass derivatives by the columns on to the Jacobian. */
#ifndef FM_TANGENTS_H
#define FM_TANGENTS_H

#include "tile.h"

/* The columns [first, first + width) that some roles touch; both are multiples of 8. */
typedef struct {
    int first, width;
} fm_span;

FM_INLINE fm_span fm_span_of(const fm_role *roles, int n_roles) {
    int first = INT32_MAX, end = 0;
    for (const fm_role *role = roles; role < roles + n_roles; role++) {
        if (!role->n_lanes) continue;
        first = role->first_column < first ? role->first_column : first;
        end = role->end_column > end ? role->end_column : end;
    }
    return end ? (fm_span){first, end - first} : (fm_span){0, 0};
}

FM_INLINE const double *fm_lanes(const fm_samples *f, int k) { return f->lanes + (size_t)k * 2 * f->n_lanes; }

/* row[column - first] += by_value · d(value) + by_slope · d(slope) of sample k. */
FM_INLINE void fm_add_lanes(double *row, int first, const fm_samples *f, int k, double by_value, double by_slope) {
    for (int lane = 0; lane < f->n_lanes; lane += 4) {
        const double *lanes = fm_lanes(f, k) + lane;
        FM_QUAD(row + (f->column[k] - first) + lane) += by_value * FM_QUAD(lanes) + by_slope * FM_QUAD(lanes + f->n_lanes);
    }
}

/* row += factor · other, over a whole span. */
FM_INLINE void fm_add_row(double *row, fm_span span, double factor, const double *other) {
    for (int k = 0; k < span.width; k += FM_WIDTH) FM_VECTOR(row + k) += factor * FM_VECTOR(other + k);
}

/* The pull on a bond changes by factor · d(slope) of sample k. Goes straight to the Jacobian. */
FM_INLINE void fm_spread_pull(const fm_tile *tile, const fm_site_rows *rows, int bond, double factor,
                              const fm_samples *f, int k) {
    fm_quad gradient = factor * fm_direction(tile, bond);
    fm_site_sums sums = {0};
    fm_add_to_sums(&sums, tile->vector[bond], gradient);
    for (int lane = 0; lane < f->n_lanes; lane += 4) {
        int column = f->column[k] + lane, neighbour = tile->neighbour[bond];
        fm_quad slopes = FM_QUAD(fm_lanes(f, k) + f->n_lanes + lane);
        FM_SPREAD_NEIGHBOUR(FM_QUAD, rows, neighbour, gradient, column, slopes);
        FM_SPREAD_SUMS(FM_QUAD, rows, &sums, column, slopes)
    }
}

/* The pull on each of a site's bonds in a shell changes by its slope · row. Goes straight to the Jacobian.
 * gradients is scratch memory for shell->most vectors. */
FM_INLINE void fm_spread_pulls(const fm_tile *tile, const fm_site_rows *rows, const fm_shell *shell, int site,
                               fm_span span, const double *row, fm_quad *gradients) {
    int begin = shell->first[site], n = shell->first[site + 1] - begin;
    const int32_t *bonds = shell->bond + begin, *neighbours = tile->neighbour;
    fm_site_sums sums = {0};
    for (int k = 0; k < n; k++) {
        gradients[k] = shell->f.slope[begin + k] * fm_direction(tile, bonds[k]);
        fm_add_to_sums(&sums, tile->vector[bonds[k]], gradients[k]);
    }
    for (int lane = 0; lane < span.width; lane += FM_WIDTH) {
        int used = 0; /* other elements' functions, and most knots of F, are out of this site's reach */
        FM_EACH_LANE(k) used |= row[lane + k] != 0;
        if (!used) continue;
        fm_vector lanes = FM_VECTOR(row + lane);
        for (int k = 0; k < n; k++) {
            const double *gradient = (const double *)(gradients + k);
            FM_SPREAD_NEIGHBOUR(FM_VECTOR, rows, neighbours[bonds[k]], gradient, span.first + lane, lanes);
        }
        FM_SPREAD_SUMS(FM_VECTOR, rows, &sums, span.first + lane, lanes)
    }
}

/* Where many-body kernels collect d(gradient)/d(column) for the bonds of one site, before spreading it once. */
typedef struct {
    fm_span span;
    double *slots; /* [slot][3][span.width], zero between sites */
} fm_tangents;

FM_INLINE fm_tangents fm_new_tangents(fm_tile *tile, fm_span span, int n_slots) {
    return (fm_tangents){span, FM_ZEROS(tile, double, (size_t)n_slots * 3 * span.width)};
}

FM_INLINE double *fm_slot(const fm_tangents *tangents, int slot, int c) {
    return tangents->slots + (size_t)(3 * slot + c) * tangents->span.width;
}

/* The gradient changes by by_value ⊗ d(value) + by_slope ⊗ d(slope) of sample k. */
FM_INLINE void fm_collect_lanes(const fm_tangents *tangents, int slot, const fm_samples *f, int k, fm_quad by_value,
                                fm_quad by_slope) {
    for (int lane = 0; lane < f->n_lanes; lane += 4) {
        int column = f->column[k] - tangents->span.first + lane;
        fm_quad values = FM_QUAD(fm_lanes(f, k) + lane), slopes = FM_QUAD(fm_lanes(f, k) + f->n_lanes + lane);
        for (int c = 0; c < 3; c++) FM_QUAD(fm_slot(tangents, slot, c) + column) += by_value[c] * values + by_slope[c] * slopes;
    }
}

/* The gradient changes by Σ_m vectors[m] ⊗ rows[m], for n rows of the span's width. */
FM_INLINE void fm_collect_rows(const fm_tangents *tangents, int slot, int n, const fm_quad *vectors, const double *rows) {
    int width = tangents->span.width;
    double *lanes = fm_slot(tangents, slot, 0);
    for (int k = 0; k < width; k += FM_WIDTH) {
#pragma GCC unroll 3
        for (int c = 0; c < 3; c++) {
            fm_vector sum = FM_VECTOR(lanes + c * width + k);
#pragma GCC unroll 5
            for (int m = 0; m < n; m++) sum += vectors[m][c] * FM_VECTOR(rows + m * width + k);
            FM_VECTOR(lanes + c * width + k) = sum;
        }
    }
}

FM_INLINE void fm_collect_row(const fm_tangents *tangents, int slot, fm_quad vector, const double *row) {
    fm_collect_rows(tangents, slot, 1, &vector, row);
}

/* Move a slot into the Jacobian as the change of a bond's gradient. */
FM_INLINE void fm_spread_slot(const fm_tile *tile, const fm_site_rows *rows, const fm_tangents *tangents, int slot,
                              int bond) {
    double *lanes = fm_slot(tangents, slot, 0);
    int width = tangents->span.width;
    for (int k = 0; k < width; k += FM_WIDTH) {
        fm_spread_tangents(rows, tile->neighbour[bond], tile->vector[bond], lanes + k, width, tangents->span.first + k,
                           FM_WIDTH);
        for (int c = 0; c < 3; c++) FM_VECTOR(lanes + c * width + k) = (fm_vector){0};
    }
}

#endif
