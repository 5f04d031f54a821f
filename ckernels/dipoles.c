/* Induced dipoles by conjugate gradients, and their response to parameters by implicit differentiation.
 *
 * The unknown is the local field F = E⁰ + T p, with p = α F, so that nothing is divided by α. Differentiating
 * gives dF = (dE⁰ + dT p + T dα F) + T α dF: the same equation, with another source.
 */
#include "assembly.h"

#include <stdlib.h>
#include <string.h>

#include "api/dipoles.h"

#define LANES FM_WIDTH /* columns of the Jacobian that are solved for together */
#define MOST_ITERATIONS 2000
/* Of the residual field, relative to its source plus 1 V/Å. Derivatives only steer a fit, and need less. */
#define TOLERANCE 1e-13
#define TANGENT_TOLERANCE 1e-10
/* V/Å. Symmetry can hide an unstable mode from the source; a disturbed guess cannot converge past it. */
#define DISTURBANCE 1e-7

/* A bond between two polarisable atoms: T p = along (p·d) d − across p. */
typedef struct {
    double vector[3], along, across;
    int32_t neighbour;
} coupling;

/* Of one bond: 1 + s, its slope, and what their derivatives by b and c are made of. */
typedef struct {
    double factor, slope, shape, tail;
} short_range;

/* One frame. Its atoms count from 0, and so do the bonds of its polarisable atoms. */
typedef struct {
    const fm_dipole_model *model;
    const fm_bonds *bonds;
    fm_dipole_field field;
    const int32_t *species;
    int32_t index, first_atom, n_atoms;
    int64_t *first_bond, *first_coupling;  /* [n_atoms + 1] */
    coupling *couplings;
    short_range *near;
    double *alphas;                        /* [n_atoms] */
    double *fields, *dipoles;              /* [n_atoms][3] */
    double *source, *response, *work[4];   /* [n_atoms][3][lanes] */
} frame;

/* What the loops over a centre's bonds read. */
typedef struct {
    int32_t neighbour, kind, pair;
    const double *vector;
} bond;

FM_INLINE bond bond_of(const frame *f, int atom, int64_t place) {
    int64_t listed = f->bonds->first[f->first_atom + atom] + place - f->first_bond[atom];
    int32_t neighbour = f->bonds->neighbours[listed] - f->first_atom, kind = f->species[neighbour];
    return (bond){neighbour, kind, f->species[atom] * f->model->n_elements + kind, f->bonds->vectors[listed]};
}

FM_INLINE fm_quad padded(const double *v) { return (fm_quad){v[0], v[1], v[2], 0}; }

/* s = c e^(−x) Σ x^m/m! to m = 4, with x = b r. The sum's derivative leaves only its last term. */
FM_INLINE short_range short_range_at(double b, double c, double r) {
    if (b == 0) return (short_range){1, 0, 0, 0};
    double x = b * r, decay = exp(-x), tail = decay * x * x * x * x / 24;
    double shape = decay * (1 + x * (1 + x * (0.5 + x / 6))) + tail;
    return (short_range){1 + c * shape, -c * b * tail, shape, tail};
}

/* Fill in the couplings and short-range terms, and put the field of the charges into the source. */
FM_INLINE void prepare(frame *f) {
    const fm_dipole_coefficients *values = &f->model->values;
    int64_t n_couplings = 0;
    for (int i = 0; i < f->n_atoms; i++) {
        fm_quad field = {0};
        f->alphas[i] = values->polarisabilities[f->species[i]];
        f->first_coupling[i] = n_couplings;
        for (int64_t place = f->first_bond[i]; place < f->first_bond[i + 1]; place++) {
            bond b = bond_of(f, i, place);
            double r = f->field.distances[place], g = f->field.values[place];
            f->near[place] = short_range_at(values->decays[b.pair], values->strengths[b.pair], r);
            field -= values->charges[b.kind] * g * f->near[place].factor * padded(b.vector);
            f->couplings[n_couplings] =
                (coupling){{b.vector[0], b.vector[1], b.vector[2]}, 3 * g / (r * r), g, b.neighbour};
            n_couplings += f->model->polarisable[b.kind];
        }
        for (int c = 0; c < 3; c++) f->source[3 * i + c] = field[c];
    }
    f->first_coupling[f->n_atoms] = n_couplings;
}

/* fields = T dipoles */
FM_INLINE void couple(const frame *f, const int lanes, const double *dipoles, double *fields) {
    for (int i = 0; i < f->n_atoms; i++) {
        double x[LANES] = {0}, y[LANES] = {0}, z[LANES] = {0};
        for (int64_t place = f->first_coupling[i]; place < f->first_coupling[i + 1]; place++) {
            const coupling *t = f->couplings + place;
            const double *p = dipoles + 3 * (size_t)lanes * t->neighbour, *d = t->vector;
#pragma omp simd
            for (int k = 0; k < lanes; k++) {
                double along = t->along * (p[k] * d[0] + p[lanes + k] * d[1] + p[2 * lanes + k] * d[2]);
                x[k] += along * d[0] - t->across * p[k];
                y[k] += along * d[1] - t->across * p[lanes + k];
                z[k] += along * d[2] - t->across * p[2 * lanes + k];
            }
        }
        double *field = fields + 3 * (size_t)lanes * i;
        for (int k = 0; k < lanes; k++) field[k] = x[k], field[lanes + k] = y[k], field[2 * lanes + k] = z[k];
    }
}

#define EACH_ENTRY(f, lanes)                                  \
    for (size_t row = 0; row < 3 * (size_t)(f)->n_atoms; row++) \
        for (size_t k = 0, at = row * (lanes); k < (size_t)(lanes); k++, at++)

/* Solve (1 − T α) fields = source in each lane, from the fields given. The operator is symmetric in the inner
 * product weighted by α, and positive exactly if the energy has a minimum. Returns whether it is. */
FM_INLINE int solve(const frame *f, const int lanes, double *fields, double tolerance) {
    double *residual = f->work[0], *direction = f->work[1], *dipoles = f->work[2], *image = f->work[3];
    double size[LANES] = {0}, enough[LANES] = {0};
    EACH_ENTRY(f, lanes) dipoles[at] = f->alphas[row / 3] * fields[at];
    couple(f, lanes, dipoles, image);
    EACH_ENTRY(f, lanes) {
        direction[at] = residual[at] = f->source[at] + image[at] - fields[at];
        size[k] += f->alphas[row / 3] * residual[at] * residual[at];
        enough[k] += tolerance * tolerance * f->alphas[row / 3] * (1 + f->source[at] * f->source[at]);
    }
    for (int iteration = 0;; iteration++) {
        int open[LANES], any_open = 0;
        for (int k = 0; k < lanes; k++) any_open |= open[k] = !(size[k] <= enough[k]);
        if (!any_open) break;
        double curvature[LANES] = {0}, step[LANES], next[LANES] = {0};
        EACH_ENTRY(f, lanes) dipoles[at] = f->alphas[row / 3] * direction[at];
        couple(f, lanes, dipoles, image);
        EACH_ENTRY(f, lanes) curvature[k] += dipoles[at] * (direction[at] - image[at]);
        for (int k = 0; k < lanes; k++) {
            if (open[k] && (!(curvature[k] > 0) || iteration == MOST_ITERATIONS)) return 0;
            step[k] = open[k] ? size[k] / curvature[k] : 0;
        }
        EACH_ENTRY(f, lanes) {
            fields[at] += step[k] * direction[at];
            residual[at] -= step[k] * (direction[at] - image[at]);
            next[k] += f->alphas[row / 3] * residual[at] * residual[at];
        }
        for (int k = 0; k < lanes; k++) step[k] = open[k] ? next[k] / size[k] : 0, size[k] = next[k];
        EACH_ENTRY(f, lanes) direction[at] = residual[at] + step[k] * direction[at];
    }
    /* One plain iteration, which is what gives atoms with α = 0 their field. */
    EACH_ENTRY(f, lanes) fields[at] += residual[at];
    return 1;
}

/* A bond's energy at fixed dipoles is S (p·d) − ½ [H (p·d)(p'·d) − G p·p'], with S = q G (1 + s), H = 3G/r². */
typedef struct {
    fm_quad d, other;         /* the bond, and the neighbour's dipole p' */
    double own_d, other_d, both, inverse_r;
    double g, g_slope, s, s_slope, h, h_slope;
} bond_terms;

FM_INLINE bond_terms terms_of(const frame *f, bond b, int64_t place, fm_quad own) {
    bond_terms t = {.d = padded(b.vector), .other = padded(f->dipoles + 3 * b.neighbour)};
    double q = f->model->values.charges[b.kind];
    t.own_d = fm_dot(own, t.d), t.other_d = fm_dot(t.other, t.d), t.both = fm_dot(own, t.other);
    t.inverse_r = 1 / f->field.distances[place];
    t.g = f->field.values[place], t.g_slope = f->field.slopes[place];
    t.s = q * t.g * f->near[place].factor;
    t.s_slope = q * (t.g_slope * f->near[place].factor + t.g * f->near[place].slope);
    t.h = 3 * t.inverse_r * t.inverse_r * t.g;
    t.h_slope = 3 * t.inverse_r * t.inverse_r * (t.g_slope - 2 * t.g * t.inverse_r);
    return t;
}

/* The energy is stationary in the dipoles, so its gradient is taken with them held. */
FM_INLINE void add_forces(const frame *f, const fm_rows *rows) {
    for (int i = 0; i < f->n_atoms; i++) {
        fm_site_sums sums = {0};
        fm_quad own = padded(f->dipoles + 3 * i);
        for (int64_t place = f->first_bond[i]; place < f->first_bond[i + 1]; place++) {
            bond b = bond_of(f, i, place);
            bond_terms t = terms_of(f, b, place, own);
            double radial = t.s_slope * t.own_d - (t.h_slope * t.own_d * t.other_d - t.g_slope * t.both) / 2;
            fm_quad gradient =
                radial * t.inverse_r * t.d + (t.s - t.h * t.other_d / 2) * own - t.h * t.own_d / 2 * t.other;
            fm_add_bond(rows->values, &sums, f->first_atom + b.neighbour, t.d, gradient);
        }
        fm_finish_site(rows, f->first_atom + i, f->index, &sums);
    }
}

/* The derivatives of G, S and their slopes by a block of columns. */
typedef struct {
    fm_vector g, g_slope, s, s_slope;
} radial_tangents;

FM_INLINE radial_tangents tangents_of(const frame *f, const fm_dipole_coefficients *seeds, bond b, int64_t place) {
    const fm_dipole_coefficients *values = &f->model->values;
    short_range near = f->near[place];
    double r = f->field.distances[place], g = f->field.values[place], g_slope = f->field.slopes[place];
    double q = values->charges[b.kind], decay = values->decays[b.pair], strength = values->strengths[b.pair];
    fm_vector dq = FM_VECTOR(seeds->charges + LANES * b.kind), db = FM_VECTOR(seeds->decays + LANES * b.pair);
    fm_vector dc = FM_VECTOR(seeds->strengths + LANES * b.pair);
    radial_tangents t = {0};
    if (f->field.value_tangents) {
        t.g = f->field.value_tangents[place] * FM_VECTOR(seeds->kappa);
        t.g_slope = f->field.slope_tangents[place] * FM_VECTOR(seeds->kappa);
    }
    /* Of q (1 + s), and of its slope. */
    fm_vector value = near.factor * dq + q * near.shape * dc - q * strength * r * near.tail * db;
    fm_vector slope = near.slope * dq - q * near.tail * decay * dc - q * near.tail * strength * (5 - decay * r) * db;
    t.s = g * value + q * near.factor * t.g;
    t.s_slope = g_slope * value + g * slope + q * near.factor * t.g_slope + q * near.slope * t.g;
    return t;
}

/* Put d(dipoles)/d(columns) into the response, and add the tangents of the energy. */
FM_INLINE int respond(const frame *f, const fm_dipole_coefficients *seeds, double *energy, int width) {
    fm_vector total = {0};
    EACH_ENTRY(f, LANES) f->response[at] = seeds->polarisabilities[LANES * f->species[row / 3] + k] * f->fields[row];
    couple(f, LANES, f->response, f->source);
    for (int i = 0; i < f->n_atoms; i++) {
        fm_vector of_charges[3] = {0}, of_dipoles[3] = {0};
        for (int64_t place = f->first_bond[i]; place < f->first_bond[i + 1]; place++) {
            bond b = bond_of(f, i, place);
            radial_tangents dt = tangents_of(f, seeds, b, place);
            for (int c = 0; c < 3; c++) of_charges[c] -= b.vector[c] * dt.s;
            if (!f->field.value_tangents) continue;
            const double *other = f->dipoles + 3 * b.neighbour, r = f->field.distances[place];
            double along = 3 * fm_dot(padded(other), padded(b.vector)) / (r * r);
            for (int c = 0; c < 3; c++) of_dipoles[c] += (along * b.vector[c] - other[c]) * dt.g;
        }
        for (size_t c = 0, row = 3 * (size_t)i; c < 3; c++, row++) {
            FM_VECTOR(f->source + LANES * row) += of_charges[c] + of_dipoles[c];
            total -= f->dipoles[row] * (of_charges[c] + of_dipoles[c] / 2);
            total -= f->fields[row] / 2 * FM_VECTOR(f->response + LANES * row);
        }
    }
    for (int k = 0; k < width; k++) energy[k] += total[k];
    memcpy(f->response, f->source, 3 * LANES * sizeof(double) * f->n_atoms);
    if (!solve(f, LANES, f->response, TANGENT_TOLERANCE)) return 0;
    EACH_ENTRY(f, LANES) {
        double seed = seeds->polarisabilities[LANES * f->species[row / 3] + k];
        f->response[at] = f->alphas[row / 3] * f->response[at] + seed * f->fields[row];
    }
    return 1;
}

/* The product rule on the gradient in add_forces. */
FM_INLINE void add_force_tangents(const frame *f, const fm_dipole_coefficients *seeds, const fm_rows *rows,
                                  int column, int width) {
    for (int i = 0; i < f->n_atoms; i++) {
        fm_site_rows site = fm_rows_of(rows, f->first_atom + i, f->index);
        fm_quad own = padded(f->dipoles + 3 * i);
        const fm_vector *d_own = (const fm_vector *)(f->response + 3 * LANES * (size_t)i);
        for (int64_t place = f->first_bond[i]; place < f->first_bond[i + 1]; place++) {
            bond b = bond_of(f, i, place);
            bond_terms t = terms_of(f, b, place, own);
            radial_tangents dt = tangents_of(f, seeds, b, place);
            const fm_vector *d_other = (const fm_vector *)(f->response + 3 * LANES * (size_t)b.neighbour);
            fm_vector d_own_d = {0}, d_other_d = {0}, d_both = {0}, gradient[3];
            for (int c = 0; c < 3; c++) {
                d_own_d += t.d[c] * d_own[c], d_other_d += t.d[c] * d_other[c];
                d_both += t.other[c] * d_own[c] + own[c] * d_other[c];
            }
            double three = 3 * t.inverse_r * t.inverse_r;
            fm_vector d_h = three * dt.g, d_h_slope = three * (dt.g_slope - 2 * t.inverse_r * dt.g);
            fm_vector d_product = t.other_d * d_own_d + t.own_d * d_other_d;
            fm_vector radial = t.own_d * dt.s_slope + t.s_slope * d_own_d -
                              (t.own_d * t.other_d * d_h_slope + t.h_slope * d_product) / 2 +
                              (t.both * dt.g_slope + t.g_slope * d_both) / 2;
            fm_vector on_own = dt.s - (t.other_d * d_h + t.h * d_other_d) / 2;
            fm_vector on_other = (t.own_d * d_h + t.h * d_own_d) / 2;
            for (int c = 0; c < 3; c++)
                gradient[c] = t.inverse_r * t.d[c] * radial + own[c] * on_own - t.other[c] * on_other +
                              (t.s - t.h * t.other_d / 2) * d_own[c] - t.h * t.own_d / 2 * d_other[c];
            fm_spread_tangents(&site, f->first_atom + b.neighbour, t.d, (const double *)gradient, LANES, column,
                               width);
        }
    }
}

static int add_frame(frame *f, double *energies, const fm_rows *rows) {
    prepare(f);
    uint32_t noise = 1;
    EACH_ENTRY(f, 1) {
        noise = 1664525 * noise + 1013904223;
        f->fields[at] += DISTURBANCE * (noise / 2147483648.0 - 1);
    }
    if (!solve(f, 1, f->fields, TOLERANCE)) return FM_DIPOLES_UNSTABLE;
    EACH_ENTRY(f, 1) f->dipoles[at] = f->alphas[row / 3] * f->fields[at];
    for (int i = 0; i < f->n_atoms; i++) {
        energies[i] = -fm_dot(padded(f->dipoles + 3 * i), padded(f->source + 3 * i)) / 2;
        rows->values[fm_energy_row(rows, f->index)] += energies[i];
    }
    add_forces(f, rows);
    for (int done = 0; rows->jacobian && done < f->model->n_columns; done += LANES) {
        const fm_dipole_coefficients *seeds = f->model->seeds + done / LANES;
        int column = f->model->first_column + done, left = f->model->n_columns - done;
        int width = left < LANES ? left : LANES;
        if (!respond(f, seeds, fm_rows_of(rows, 0, f->index).energy + column, width)) return FM_DIPOLES_UNSTABLE;
        add_force_tangents(f, seeds, rows, column, width);
    }
    return FM_DIPOLES_OK;
}

static void skip_bonds(fm_dipole_field *field, int64_t count) {
    field->distances += count, field->values += count, field->slopes += count;
    if (field->value_tangents) field->value_tangents += count, field->slope_tangents += count;
}

int fm_add_dipoles(const fm_dipole_model *model, const fm_bonds *bonds, const fm_dipole_field *field,
                   const int32_t *species, int32_t n_frames, const int32_t *first_atom, double (*local_fields)[3],
                   double *energies, const fm_rows *rows, int32_t *bad_frame) {
    size_t atoms = 1, most_bonds = 1;
    for (int index = 0; index < n_frames; index++) {
        size_t size = first_atom[index + 1] - first_atom[index] + 1;
        size_t count = bonds->first[first_atom[index + 1]] - bonds->first[first_atom[index]] + 1;
        atoms = size > atoms ? size : atoms, most_bonds = count > most_bonds ? count : most_bonds;
    }
    size_t block = 3 * atoms * (rows->jacobian ? LANES : 1);
    frame f = {.model = model, .bonds = bonds, .field = *field};
    f.first_bond = malloc(2 * atoms * sizeof(int64_t));
    f.couplings = malloc(most_bonds * sizeof(coupling));
    f.near = malloc(most_bonds * sizeof(short_range));
    f.source = malloc((6 * block + 4 * atoms) * sizeof(double));
    int status = f.first_bond && f.couplings && f.near && f.source ? FM_DIPOLES_OK : FM_DIPOLES_NO_MEMORY;
    if (!status) {
        f.first_coupling = f.first_bond + atoms, f.response = f.source + block;
        for (int k = 0; k < 4; k++) f.work[k] = f.source + (2 + k) * block;
        f.dipoles = f.source + 6 * block, f.alphas = f.dipoles + 3 * atoms;
    }
    for (; !status && f.index < n_frames; f.index++) {
        *bad_frame = f.index;
        f.first_atom = first_atom[f.index], f.n_atoms = first_atom[f.index + 1] - f.first_atom;
        f.species = species + f.first_atom, f.fields = (double *)(local_fields + f.first_atom);
        const int64_t *listed = bonds->first + f.first_atom;
        f.first_bond[0] = 0;
        for (int i = 0; i < f.n_atoms; i++)
            f.first_bond[i + 1] = f.first_bond[i] + model->polarisable[f.species[i]] * (listed[i + 1] - listed[i]);
        status = add_frame(&f, energies + f.first_atom, rows);
        skip_bonds(&f.field, f.first_bond[f.n_atoms]);
    }
    free(f.first_bond), free(f.couplings), free(f.near), free(f.source);
    return status;
}
