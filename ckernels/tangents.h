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

/* columns[lane] += lanes[lane] · vector.
 *
 * Sums over bonds are kept like this, a quad for each column. Adding a spline's four lanes to a row is slower:
 * the next bond's lanes overlap them in part, and must then wait until the processor has stored them. */
FM_INLINE void fm_add_by_column(fm_quad *columns, const double *lanes, int n_lanes, fm_quad vector) {
    for (int lane = 0; lane < n_lanes; lane++) columns[lane] += lanes[lane] * vector;
}

/* The derivatives of one site's fm_site_sums. All is zero between sites. */
typedef struct {
    fm_span span;
    fm_quad *force, *stretch, *shear; /* [span.width] */
    uint8_t *touched;                 /* [span.width / 4] */
} fm_column_sums;

FM_INLINE fm_column_sums fm_new_column_sums(fm_tile *tile, fm_span span) {
    fm_quad *quads = FM_ZEROS(tile, fm_quad, 3 * span.width);
    return (fm_column_sums){span, quads, quads + span.width, quads + 2 * span.width, FM_ZEROS(tile, uint8_t, span.width / 4)};
}

/* A bond's gradient changes by by_value ⊗ d(value) + by_slope ⊗ d(slope), of a sample with these lanes. The neighbour's
 * force goes to the Jacobian, and the rest to the sums. Without `turns`, which is a constant, by_value counts as zero,
 * and the fourth lane of the sums' force gets d(value). */
FM_INLINE void fm_spread_sample(const fm_site_rows *rows, const fm_column_sums *sums, int neighbour, fm_quad vector,
                                int column, const double *values, int n_lanes, int turns, fm_quad by_value, fm_quad by_slope) {
    const double *slopes = values + n_lanes;
    const fm_quad stretch = vector * by_slope, shear = fm_shear(vector, by_slope);
    const fm_quad turned_stretch = vector * by_value, turned_shear = fm_shear(vector, by_value);
    for (int lane = 0; lane < n_lanes; lane++) {
        int at = column - sums->span.first + lane;
        double value = values[lane], slope = slopes[lane];
        sums->force[at] += slope * by_slope + value * (turns ? by_value : (fm_quad){0, 0, 0, 1});
        sums->stretch[at] += turns ? slope * stretch + value * turned_stretch : slope * stretch;
        sums->shear[at] += turns ? slope * shear + value * turned_shear : slope * shear;
    }
    for (int lane = 0; lane < n_lanes; lane += 4) {
        unsigned at = column - sums->span.first + lane;
        sums->touched[at / 4] = sums->touched[(at + 3) / 4] = 1;
        fm_quad value = FM_QUAD(values + lane), slope = FM_QUAD(slopes + lane);
        double *other = rows->all + 3 * (size_t)neighbour * rows->stride + column + lane;
        for (int c = 0; c < 3; c++)
            FM_QUAD(other + c * rows->stride) -= turns ? by_slope[c] * slope + by_value[c] * value : by_slope[c] * slope;
    }
}

/* Move the sums into the Jacobian. A row over their span, if there is one, gets by_value · their fourth lane. */
FM_INLINE void fm_spread_sums(const fm_site_rows *rows, const fm_column_sums *sums, double by_value, double *row) {
    for (int k = 0; k < sums->span.width; k += 4) {
        if (!sums->touched[k / 4]) continue;
        sums->touched[k / 4] = 0;
        fm_quad force[4], stretch[4], shear[4];
        fm_take_transposed(sums->force + k, force), fm_take_transposed(sums->stretch + k, stretch);
        fm_take_transposed(sums->shear + k, shear);
        int column = sums->span.first + k;
        for (int c = 0; c < 3; c++) {
            FM_QUAD(rows->centre + c * rows->stride + column) += force[c];
            FM_QUAD(rows->energy + (1 + c) * rows->stride + column) += stretch[c];
            FM_QUAD(rows->energy + (4 + c) * rows->stride + column) += shear[c];
        }
        if (row) FM_QUAD(row + k) += by_value * force[3];
    }
}

FM_INLINE void fm_spread_pulls(const fm_tile *tile, fm_site_rows rows, const fm_shell *shell, int site, double factor,
                               fm_column_sums sums, int n_lanes) {
    const fm_samples f = shell->f; /* copies, like the rows and the sums: no store can change these */
    const fm_quad *vectors = tile->vector;
    const double *inverse = tile->inverse_length;
    const int32_t *bonds = shell->bond, *neighbours = tile->neighbour;
    for (int k = shell->first[site], end = shell->first[site + 1]; k < end; k++) {
        int bond = bonds[k];
        fm_spread_sample(&rows, &sums, neighbours[bond], vectors[bond], f.column[k], f.lanes + (size_t)k * 2 * n_lanes,
                         n_lanes, 0, (fm_quad){0}, factor * inverse[bond] * vectors[bond]);
    }
}

/* The pull on each of a site's bonds in a shell changes by factor · d(slope). That goes to the Jacobian.
 * A row over the span of the sums gets by_value · Σ d(value). */
FM_INLINE void fm_spread_shell(const fm_tile *tile, const fm_site_rows *rows, const fm_shell *shell, int site,
                               double factor, const fm_column_sums *sums, double by_value, double *row) {
    if (shell->f.n_lanes == 4) /* splines, for which the loops over lanes then unroll */
        fm_spread_pulls(tile, *rows, shell, site, factor, *sums, 4);
    else if (shell->f.n_lanes)
        fm_spread_pulls(tile, *rows, shell, site, factor, *sums, shell->f.n_lanes);
    fm_spread_sums(rows, sums, by_value, row);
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

/* The gradient changes by vector ⊗ row. */
FM_INLINE void fm_collect_row(const fm_tangents *tangents, int slot, fm_quad vector, const double *row) {
    for (int c = 0; c < 3; c++) fm_add_row(fm_slot(tangents, slot, c), tangents->span, vector[c], row);
}

/* Move the first n slots into the Jacobian, as the changes of these bonds' gradients.
 * The site's own rows are summed in registers. */
FM_INLINE void fm_spread_slots(const fm_tile *tile, const fm_site_rows *given_rows, const fm_tangents *tangents, int n,
                               const int32_t *bonds) {
    const fm_site_rows rows = *given_rows; /* copies: no store can change these */
    const fm_span span = tangents->span;
    const fm_quad *bond_vectors = tile->vector;
    const int32_t *neighbours = tile->neighbour;
    double *slots = tangents->slots;
    for (int k = 0; k < span.width; k += FM_WIDTH) {
        fm_vector force[3] = {{0}}, strain[6] = {{0}};
        int column = span.first + k;
        for (int slot = 0; slot < n; slot++) {
            const double *d = (const double *)(bond_vectors + bonds[slot]);
            double *lanes = slots + (size_t)3 * slot * span.width + k;
            double *other = rows.all + 3 * (size_t)neighbours[bonds[slot]] * rows.stride + column;
#pragma GCC unroll 3
            for (int c = 0; c < 3; c++) {
                fm_vector change = FM_VECTOR(lanes + c * span.width);
                FM_VECTOR(lanes + c * span.width) = (fm_vector){0};
                FM_VECTOR(other + c * rows.stride) -= change;
                force[c] += change, strain[c] += d[c] * change;
                if (c == 1) strain[5] += d[0] * change;
                if (c == 2) strain[3] += d[1] * change, strain[4] += d[0] * change;
            }
        }
        for (int c = 0; c < 3; c++) FM_VECTOR(rows.centre + c * rows.stride + column) += force[c];
        for (int c = 0; c < 6; c++) FM_VECTOR(rows.energy + (1 + c) * rows.stride + column) += strain[c];
    }
}

#endif
