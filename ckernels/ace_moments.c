/* From bonds to the moments of the atomic cluster expansion, and back. */
#include "ace_lanes.h"

/* The associated Legendre functions p(l, m), normalised and without the factor sin^m, follow from
 * p(m, m) = a and p(l, m) = a (z p(l - 1, m) - b p(l - 2, m)). */
static void set_recurrence(int lmax, double *recurrence) {
    double diagonal = 1;
    for (int m = 0; m <= lmax; m++) {
        if (m) diagonal *= sqrt((m == 1 ? 2.0 : 1.0) * (2 * m + 1) / (2 * m));
        *recurrence++ = diagonal;
        for (int l = m + 1; l <= lmax; l++) {
            *recurrence++ = sqrt((4.0 * l * l - 1) / (l * l - m * m));
            *recurrence++ = l == m + 1 ? 0 : sqrt(((l - 1) * (l - 1) - m * m) / (4.0 * (l - 1) * (l - 1) - 1));
        }
    }
}

int ace_open_bonds(const fm_ace_shells *shells, size_t spare, ace_bonds *lanes) {
    size_t harmonics = (size_t)(shells->lmax + 1) * (shells->lmax + 1);
    lanes->radial = ace_vectors(2 * (size_t)shells->n_shells + 5 * harmonics + spare + shells->n_columns);
    if (!lanes->radial) return 1;
    lanes->radial_slope = lanes->radial + shells->n_shells;
    lanes->harmonic = lanes->radial_slope + shells->n_shells;
    lanes->harmonic_slope = lanes->harmonic + harmonics;
    lanes->spare = lanes->harmonic_slope + 3 * harmonics;
    lanes->recurrence = (double *)(lanes->spare + spare);
    lanes->looked_up = (double *)(lanes->spare + spare + harmonics);
    set_recurrence(shells->lmax, lanes->recurrence);
    return 0;
}

/* Set the values and slopes of all columns, for a distance within the pair's cutoff. */
FM_INLINE void look_up(const fm_ace_shells *shells, int pair, double r, int slopes, double *restrict found) {
    const double *range = shells->ranges + 3 * pair;
    int n = shells->n_columns;
    double inwards = (range[0] - r) / shells->step, fade = 1, fade_slope = 0;
    int interval = (int)inwards;
    if (r < range[2]) {
        double width = range[2] - range[1], s = r > range[1] ? (r - range[1]) / width : 0;
        fade = s * s * s * (10 + s * (6 * s - 15));
        fade_slope = s > 0 ? 30 * s * s * (1 - s) * (1 - s) / width : 0;
    }
    const double *table = shells->tables + (size_t)(shells->starts[pair] + interval) * 6 * n;
    double t = inwards - interval, by_r = -fade / shells->step;
    for (int column = 0; column < n; column += FM_WIDTH) {
        fm_vector value = FM_VECTOR(table + 5 * n + column), slope = {0};
        for (int power = 4; power >= 0; power--) {
            slope = slope * t + value;
            value = value * t + FM_VECTOR(table + power * n + column);
        }
        FM_VECTOR(found + column) = fade * value;
        if (slopes) FM_VECTOR(found + n + column) = by_r * slope + fade_slope * value;
    }
}

/* `by_unit` is the gradient by the unit vector, of which only the part across the bond remains. */
FM_INLINE void set_slope(const fm_vector unit[3], fm_vector inverse, const fm_vector by_unit[3], fm_vector *slope) {
    fm_vector along = by_unit[0] * unit[0] + by_unit[1] * unit[1] + by_unit[2] * unit[2];
    for (int x = 0; x < 3; x++) slope[x] = (by_unit[x] - along * unit[x]) * inverse;
}

/* Y(l, ±m) is p(l, m) times the real or the imaginary part of (x + iy)^m. */
FM_INLINE void set_harmonics(int lmax, fm_vector inverse, int slopes, ace_bonds *lanes) {
    const fm_vector zero = {0}, unit[3] = {lanes->unit[0], lanes->unit[1], lanes->unit[2]};
    const double *recurrence = lanes->recurrence;
    fm_vector real = zero + 1, imaginary = zero, real_by_x = zero, imaginary_by_x = zero;
    for (int m = 0; m <= lmax; m++) {
        fm_vector p = zero + *recurrence++, dp = zero, before = zero, dbefore = zero;
        for (int l = m; l <= lmax; l++) {
            if (l > m) {
                double a = *recurrence++, b = *recurrence++;
                fm_vector next = a * (unit[2] * p - b * before), dnext = a * (p + unit[2] * dp - b * dbefore);
                before = p, dbefore = dp, p = next, dp = dnext;
            }
            int at = l * l + l;
            lanes->harmonic[at - m] = p * imaginary;
            lanes->harmonic[at + m] = p * real;
            if (!slopes) continue;
            fm_vector of_real[3] = {p * real_by_x, -p * imaginary_by_x, dp * real};
            fm_vector of_imaginary[3] = {p * imaginary_by_x, p * real_by_x, dp * imaginary};
            if (m) set_slope(unit, inverse, of_imaginary, lanes->harmonic_slope + 3 * (at - m));
            set_slope(unit, inverse, of_real, lanes->harmonic_slope + 3 * (at + m));
        }
        real_by_x = (m + 1.0) * real, imaginary_by_x = (m + 1.0) * imaginary;
        fm_vector turned = unit[0] * real - unit[1] * imaginary;
        imaginary = unit[0] * imaginary + unit[1] * real, real = turned;
    }
}

FM_INLINE int load(const fm_ace_shells *shells, const fm_ace_atoms *atoms, int atom, int64_t first,
                   int slopes, ace_bonds *lanes) {
    int64_t left = atoms->first[atom + 1] - first;
    int count = left < FM_WIDTH ? (int)left : FM_WIDTH, n_shells = shells->n_shells;
    fm_vector *vector = lanes->vector;
    FM_EACH_LANE(lane)
        for (int x = 0; x < 3; x++) vector[x][lane] = lane < count ? atoms->vectors[3 * (first + lane) + x] : 1;
    fm_vector r = fm_sqrt(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2]), inverse = 1 / r;
    for (int x = 0; x < 3; x++) lanes->unit[x] = vector[x] * inverse;
    set_harmonics(shells->lmax, inverse, slopes, lanes);
    double *restrict values = (double *)lanes->radial, *restrict gradients = (double *)lanes->radial_slope;
    double *found = lanes->looked_up;
    FM_EACH_LANE(lane) {
        int partner = lane < count ? atoms->species[atoms->neighbours[first + lane]] : 0;
        int pair = atoms->species[atom] * shells->n_elements + partner;
        if (lane < count && r[lane] < shells->ranges[3 * pair])
            look_up(shells, pair, r[lane], slopes, found);
        else
            memset(found, 0, 2 * shells->n_columns * sizeof(double));
        const double *weights = shells->weights + (size_t)partner * n_shells, *found_slopes = found + shells->n_columns;
        for (int shell = 0; shell < n_shells; shell++) {
            values[shell * FM_WIDTH + lane] = weights[shell] * found[shells->radials[shell]];
            if (slopes) gradients[shell * FM_WIDTH + lane] = weights[shell] * found_slopes[shells->radials[shell]];
        }
    }
    return count;
}

int ace_load_bonds(const fm_ace_shells *shells, const fm_ace_atoms *atoms, int atom, int64_t first,
                   int slopes, ace_bonds *lanes) {
    return slopes ? load(shells, atoms, atom, first, 1, lanes) : load(shells, atoms, atom, first, 0, lanes);
}

int fm_ace_moments(const fm_ace_shells *shells, const fm_ace_atoms *atoms, double *moments) {
    ace_bonds lanes;
    if (ace_open_bonds(shells, shells->n_moments, &lanes)) return 1;
    for (int atom = 0; atom < atoms->n_atoms; atom++) {
        memset(lanes.spare, 0, shells->n_moments * sizeof(fm_vector));
        for (int64_t bond = atoms->first[atom]; bond < atoms->first[atom + 1]; bond += FM_WIDTH) {
            ace_load_bonds(shells, atoms, atom, bond, 0, &lanes);
            fm_vector *sum = lanes.spare;
            for (int shell = 0; shell < shells->n_shells; shell++) {
                int l = shells->degrees[shell];
                const fm_vector radial = lanes.radial[shell], *harmonic = lanes.harmonic + l * l;
                for (int m = 0; m <= 2 * l; m++) *sum++ += radial * harmonic[m];
            }
        }
        for (int k = 0; k < shells->n_moments; k++) {
            double total = 0;
            FM_EACH_LANE(lane) total += lanes.spare[k][lane];
            *moments++ = total;
        }
    }
    free(lanes.radial);
    return 0;
}

int fm_ace_gradients(const fm_ace_shells *shells, const fm_ace_atoms *atoms, const double *adjoints,
                     double *gradients) {
    ace_bonds lanes;
    int harmonics = (shells->lmax + 1) * (shells->lmax + 1);
    if (ace_open_bonds(shells, harmonics, &lanes)) return 1;
    for (int atom = 0; atom < atoms->n_atoms; atom++)
        for (int64_t bond = atoms->first[atom]; bond < atoms->first[atom + 1]; bond += FM_WIDTH) {
            int count = ace_load_bonds(shells, atoms, atom, bond, 1, &lanes);
            const double *adjoint = adjoints + (size_t)atom * shells->n_moments;
            fm_vector along = {0}, *by_harmonic = memset(lanes.spare, 0, harmonics * sizeof(fm_vector));
            for (int shell = 0; shell < shells->n_shells; shell++) {
                int l = shells->degrees[shell];
                fm_vector radial = lanes.radial[shell], by_radial = {0};
                for (int k = l * l; k <= l * l + 2 * l; k++) {
                    double weight = *adjoint++;
                    by_radial += weight * lanes.harmonic[k];
                    by_harmonic[k] += weight * radial;
                }
                along += by_radial * lanes.radial_slope[shell];
            }
            fm_vector gradient[3] = {along * lanes.unit[0], along * lanes.unit[1], along * lanes.unit[2]};
            for (int k = 1; k < harmonics; k++)
                for (int x = 0; x < 3; x++) gradient[x] += by_harmonic[k] * lanes.harmonic_slope[3 * k + x];
            for (int lane = 0; lane < count; lane++)
                for (int x = 0; x < 3; x++) gradients[3 * (bond + lane) + x] = gradient[x][lane];
        }
    free(lanes.radial);
    return 0;
}
