/* From the derivatives of descriptors by bond vectors to the rows of one structure. */
#include "descriptor_lanes.h"

#define SINGLES (2 * FM_WIDTH) /* divides FM_DESCRIPTOR_PADDING */

typedef float singles __attribute__((vector_size(SINGLES * sizeof(float)), aligned(sizeof(float))));
typedef float four_singles __attribute__((vector_size(4 * sizeof(float))));

/* The two axes of each strain component. */
static const int AXES[6][2] = {{0, 0}, {1, 1}, {2, 2}, {1, 2}, {0, 2}, {0, 1}};

/* Add `sign` times the change of an atom's monomials that goes with a change of its components. */
FM_INLINE void add_change(int size, int quadratic, const double *restrict value, const double *restrict change,
                             double sign, double *restrict to) {
    for (int k = 0; k < size; k++) *++to += sign * change[k];
    for (int k = 0; quadratic && k < size; k++) {
        double a = sign * value[k], da = sign * change[k];
        *++to += a * change[k];
        for (int l = k + 1; l < size; l++) to[l - k] += a * change[l] + da * value[l];
        to += size - k - 1;
    }
}

int fm_snap_design(const fm_structure_bonds *bonds, int32_t n_elements, const int32_t *species, int32_t size,
                   const double *values, const double *tangents, int32_t width, double *design) {
    int quadratic = width > size + 1;
    size_t stride = (size_t)n_elements * width, energy_row = 3 * (size_t)bonds->n_atoms;
    double *sums = malloc(9 * size * sizeof(double)); /* over an atom's bonds: three directions, six strains */
    if (!sums) return 1;
    for (int atom = 0; atom < bonds->n_atoms; atom++) {
        const double *value = values + (size_t)atom * size;
        double *block = design + (size_t)species[atom] * width, *energy = block + energy_row * stride;
        *energy++ += 1;
        for (int k = 0; k < size; k++) *energy++ += value[k];
        for (int k = 0; quadratic && k < size; k++) {
            *energy++ += value[k] * value[k] / 2;
            for (int l = k + 1; l < size; l++) *energy++ += value[k] * value[l];
        }
        memset(sums, 0, 9 * size * sizeof(double));
        for (int64_t bond = bonds->first[atom]; bond < bonds->first[atom + 1]; bond++) {
            const double *tangent = tangents + 3 * bond * size, *vector = bonds->vectors + 3 * bond;
            for (int x = 0; x < 3; x++)
                add_change(size, quadratic, value, tangent + x * size, -1,
                           block + (3 * bonds->neighbours[bond] + x) * stride);
            for (int k = 0; k < 3 * size; k++) sums[k] += tangent[k];
            for (int v = 0; v < 6; v++)
                for (int k = 0; k < size; k++)
                    sums[(3 + v) * size + k] += vector[AXES[v][0]] * tangent[AXES[v][1] * size + k];
        }
        for (int k = 0; k < 9; k++) {
            size_t row = k < 3 ? 3 * (size_t)atom + k : energy_row + k - 2;
            add_change(size, quadratic, value, sums + k * size, 1, block + row * stride);
        }
    }
    free(sums);
    return 0;
}

FM_INLINE float sum_of(const singles *terms) {
    four_singles parts[SINGLES / 4];
    memcpy(parts, terms, sizeof parts);
    four_singles sum = parts[0];
    for (int k = 1; k < SINGLES / 4; k++) sum += parts[k];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

void fm_rows_from_slopes(const fm_structure_bonds *bonds, int32_t size, const float *tangents, int32_t n_sets,
                         const float *slopes, double *rows) {
    size_t blocks = size / SINGLES, n_forces = 3 * (size_t)bonds->n_atoms;
    for (int atom = 0; atom < bonds->n_atoms; atom++)
        for (int set = 0; set < n_sets; set++) {
            const singles *slope = (const singles *)slopes + ((size_t)atom * n_sets + set) * blocks;
            double *row = rows + set * (n_forces + 7), own[3] = {0}, strain[6] = {0};
            for (int64_t bond = bonds->first[atom]; bond < bonds->first[atom + 1]; bond++) {
                const singles *tangent = (const singles *)tangents + 3 * bond * blocks;
                singles terms[3] = {0};
                double gradient[3];
                for (size_t k = 0; k < blocks; k++)
                    for (int x = 0; x < 3; x++) terms[x] += tangent[x * blocks + k] * slope[k];
                for (int x = 0; x < 3; x++) {
                    gradient[x] = sum_of(terms + x);
                    own[x] += gradient[x];
                    row[3 * bonds->neighbours[bond] + x] -= gradient[x];
                }
                for (int v = 0; v < 6; v++) strain[v] += bonds->vectors[3 * bond + AXES[v][0]] * gradient[AXES[v][1]];
            }
            for (int x = 0; x < 3; x++) row[3 * atom + x] += own[x];
            for (int v = 0; v < 6; v++) row[n_forces + 1 + v] += strain[v];
        }
}

void fm_slopes_from_rows(const fm_structure_bonds *bonds, int32_t size, const float *tangents, int32_t n_sets,
                         const double *rows, float *slopes) {
    size_t blocks = size / SINGLES, n_forces = 3 * (size_t)bonds->n_atoms;
    memset(slopes, 0, (size_t)bonds->n_atoms * n_sets * size * sizeof(float));
    for (int atom = 0; atom < bonds->n_atoms; atom++)
        for (int64_t bond = bonds->first[atom]; bond < bonds->first[atom + 1]; bond++)
            for (int set = 0; set < n_sets; set++) {
                singles *slope = (singles *)slopes + ((size_t)atom * n_sets + set) * blocks;
                const singles *tangent = (const singles *)tangents + 3 * bond * blocks;
                const double *row = rows + set * (n_forces + 7);
                double pull[3];
                for (int x = 0; x < 3; x++) pull[x] = row[3 * atom + x] - row[3 * bonds->neighbours[bond] + x];
                for (int v = 0; v < 6; v++)
                    pull[AXES[v][1]] += bonds->vectors[3 * bond + AXES[v][0]] * row[n_forces + 1 + v];
                float px = (float)pull[0], py = (float)pull[1], pz = (float)pull[2];
                for (size_t k = 0; k < blocks; k++)
                    slope[k] += px * tangent[k] + py * tangent[blocks + k] + pz * tangent[2 * blocks + k];
            }
}
