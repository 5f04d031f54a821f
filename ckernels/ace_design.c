/* The design matrix of the atomic cluster expansion.
 *
 * An atom's energy reaches a few rows: the strains of its frame, its own force, and those of its neighbours. The
 * moments' derivatives are laid out by these rows, in tiles. Each function is then a short sum of whole rows of a
 * tile, held in registers. Periodic images of one neighbour share their rows, which makes small cells cheap. */
#include "ace_lanes.h"

#define SLOTS 8 /* in a tile; each is three adjacent rows */
#define TILE (3 * SLOTS)
#define TILE_VECTORS (TILE / FM_WIDTH)
#define BLOCK 32 /* columns that are turned into rows at once */

enum { OWN_FORCE, NORMAL_STRAINS, SHEAR_STRAINS, FIRST_NEIGHBOUR };

typedef struct {
    ace_bonds lanes;
    ace_node *nodes;
    double *tiles;    /* [tiles][n_moments][TILE] */
    double *weights;  /* [outputs] the present atom's derivatives of functions by moments */
    double *values;   /* [n_functions] */
    int32_t *slot_of; /* [n_atoms], or -1 */
    int32_t *rows;    /* [slots] the first of each */
    int n_slots;
} workspace;

FM_INLINE double *slot_in(const workspace *work, int n_moments, int slot) {
    return work->tiles + (size_t)(slot / SLOTS) * n_moments * TILE + 3 * (slot % SLOTS);
}

static void assign_slots(const fm_ace_atoms *atoms, int atom, int frame, workspace *work) {
    int energy_row = 3 * atoms->n_atoms + 7 * frame;
    work->slot_of[atom] = OWN_FORCE;
    work->rows[OWN_FORCE] = 3 * atom;
    work->rows[NORMAL_STRAINS] = energy_row + 1;
    work->rows[SHEAR_STRAINS] = energy_row + 4;
    work->n_slots = FIRST_NEIGHBOUR;
    for (int64_t bond = atoms->first[atom]; bond < atoms->first[atom + 1]; bond++) {
        int neighbour = atoms->neighbours[bond];
        if (work->slot_of[neighbour] >= 0) continue;
        work->slot_of[neighbour] = work->n_slots;
        work->rows[work->n_slots++] = 3 * neighbour;
    }
}

static void fill_tiles(const fm_ace_shells *shells, const fm_ace_atoms *atoms, int atom, workspace *work) {
    int n_moments = shells->n_moments;
    ace_bonds *lanes = &work->lanes;
    memset(work->tiles, 0, (size_t)((work->n_slots + SLOTS - 1) / SLOTS) * n_moments * TILE * sizeof(double));
    fm_vector *sums = memset(lanes->spare, 0, 9 * (size_t)n_moments * sizeof(fm_vector)); /* of the first three slots */
    fm_vector *gradients = sums + 9 * (size_t)n_moments;
    for (int64_t bond = atoms->first[atom]; bond < atoms->first[atom + 1]; bond += FM_WIDTH) {
        int count = ace_load_bonds(shells, atoms, atom, bond, 1, lanes);
        const fm_vector v[3] = {lanes->vector[0], lanes->vector[1], lanes->vector[2]};
        fm_vector *sum = sums, *gradient = gradients;
        for (int shell = 0; shell < shells->n_shells; shell++) {
            int l = shells->degrees[shell];
            for (int k = l * l; k <= l * l + 2 * l; k++, sum += 9, gradient += 3) {
                fm_vector along = lanes->radial_slope[shell] * lanes->harmonic[k], g[3];
                for (int x = 0; x < 3; x++) {
                    g[x] = along * lanes->unit[x] + lanes->radial[shell] * lanes->harmonic_slope[3 * k + x];
                    gradient[x] = g[x];
                    sum[x] += g[x];
                    sum[3 + x] += v[x] * g[x];
                }
                sum[6] += v[1] * g[2], sum[7] += v[0] * g[2], sum[8] += v[0] * g[1];
            }
        }
        for (int lane = 0; lane < count; lane++) {
            double *restrict to = slot_in(work, n_moments, work->slot_of[atoms->neighbours[bond + lane]]);
            const double *restrict from = (const double *)gradients + lane;
            for (int k = 0; k < n_moments; k++, to += TILE, from += 3 * FM_WIDTH)
                for (int x = 0; x < 3; x++) to[x] -= from[x * FM_WIDTH];
        }
    }
    for (int k = 0; k < n_moments; k++)
        for (int x = 0; x < 9; x++)
            FM_EACH_LANE(lane) work->tiles[(size_t)k * TILE + x] += sums[9 * k + x][lane];
}

/* By Euler's theorem, the derivatives of a homogeneous polynomial also give its value. */
static void weigh(const fm_ace_graph *graph, const fm_ace_columns *columns, int lane, double scale, workspace *work) {
    for (int function = 0; function < columns->n_functions; function++) {
        double value = 0;
        for (int k = columns->first[function]; k < columns->first[function + 1]; k++) {
            work->weights[k] = scale * columns->factors[k] * work->nodes[graph->outputs[k]].atom[lane];
            value += work->weights[k] * work->nodes[1 + columns->moments[k]].atom[lane];
        }
        work->values[function] = value / columns->ranks[function];
    }
}

static void add_tile(const fm_ace_columns *columns, const double *centre, const double *tile, const double *weights,
                     int n_slots, const int32_t *rows, double *jacobian, size_t stride) {
    const int32_t *first = columns->first, *moments = columns->moments;
    double block[BLOCK][TILE] __attribute__((aligned(64)));
    fm_vector sum[TILE_VECTORS] = {{0}};
    for (int begin = 0, function = -1; begin < columns->n_columns; begin += BLOCK) {
        int count = columns->n_columns - begin < BLOCK ? columns->n_columns - begin : BLOCK;
        for (int column = 0; column < count; column++) {
            if (function != columns->functions[begin + column]) {
                function = columns->functions[begin + column];
                for (int v = 0; v < TILE_VECTORS; v++) sum[v] = (fm_vector){0};
                for (int k = first[function]; k < first[function + 1]; k++) {
                    const double *from = tile + (size_t)moments[k] * TILE;
                    for (int v = 0; v < TILE_VECTORS; v++) sum[v] += weights[k] * FM_VECTOR(from + v * FM_WIDTH);
                }
            }
            double factor = centre[begin + column];
            for (int v = 0; v < TILE_VECTORS; v++) FM_VECTOR(block[column] + v * FM_WIDTH) = factor * sum[v];
        }
        for (int row = 0; row < 3 * n_slots; row++) {
            double *restrict to = jacobian + (rows[row / 3] + row % 3) * stride + begin;
            for (int column = 0; column < count; column++) to[column] += block[column][row];
        }
    }
}

static void add_atom(const fm_ace_shells *shells, const fm_ace_columns *columns, const fm_ace_atoms *atoms,
                     int atom, int frame, double *jacobian, size_t stride, workspace *work) {
    const double *centre = columns->centres + (size_t)atoms->species[atom] * columns->n_columns;
    assign_slots(atoms, atom, frame, work);
    fill_tiles(shells, atoms, atom, work);
    double *energy = jacobian + (work->rows[NORMAL_STRAINS] - 1) * stride;
    for (int column = 0; column < columns->n_columns; column++)
        energy[column] += centre[column] * work->values[columns->functions[column]];
    for (int slot = 0; slot < work->n_slots; slot += SLOTS) {
        int count = work->n_slots - slot < SLOTS ? work->n_slots - slot : SLOTS;
        add_tile(columns, centre, slot_in(work, shells->n_moments, slot), work->weights, count, work->rows + slot,
                 jacobian, stride);
    }
    work->slot_of[atom] = -1;
    for (int slot = FIRST_NEIGHBOUR; slot < work->n_slots; slot++) work->slot_of[work->rows[slot] / 3] = -1;
}

int fm_ace_design(const fm_ace_shells *shells, const fm_ace_graph *derivatives, const fm_ace_columns *columns,
                  const fm_ace_atoms *atoms, const double *moments, const int32_t *frames,
                  const double *scales, const fm_rows *rows, int32_t first_column) {
    int n_atoms = atoms->n_atoms;
    size_t n_moments = shells->n_moments, most = 0;
    for (int atom = 0; atom < n_atoms; atom++) {
        size_t count = atoms->first[atom + 1] - atoms->first[atom];
        most = count > most ? count : most;
    }
    size_t slots = FIRST_NEIGHBOUR + (most < (size_t)n_atoms ? most : (size_t)n_atoms);
    workspace work = {
        .nodes = ace_nodes(derivatives),
        .tiles = ace_vectors((slots / SLOTS + 1) * n_moments * TILE_VECTORS),
        .weights = malloc((1 + (size_t)derivatives->n_outputs + columns->n_functions) * sizeof(double)),
        .slot_of = malloc((n_atoms + slots) * sizeof(int32_t)),
    };
    int failed = ace_open_bonds(shells, 12 * n_moments, &work.lanes) || !work.nodes || !work.tiles || !work.weights ||
                 !work.slot_of;
    if (!failed) {
        work.values = work.weights + derivatives->n_outputs;
        work.rows = work.slot_of + n_atoms;
        memset(work.slot_of, -1, n_atoms * sizeof(int32_t));
    }
    for (int atom = 0; atom < n_atoms && !failed; atom++) {
        if (atom % ACE_ATOMS == 0) {
            int count = n_atoms - atom < ACE_ATOMS ? n_atoms - atom : ACE_ATOMS;
            ace_run_graph(derivatives, count, moments + atom * n_moments, work.nodes);
        }
        weigh(derivatives, columns, atom % ACE_ATOMS, scales[atom], &work);
        add_atom(shells, columns, atoms, atom, frames[atom], rows->jacobian + first_column, rows->stride, &work);
    }
    free(work.lanes.radial);
    free(work.nodes);
    free(work.tiles);
    free(work.weights);
    free(work.slot_of);
    return failed;
}
