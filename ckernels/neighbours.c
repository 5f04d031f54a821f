/* Neighbour lists by binning: images fill a margin around the cell, and are sorted into boxes. */
#include <stdlib.h>
#include <string.h>

#include "forcemill.h"
#include "simd.h"

#define COINCIDENT 1e-6 /* Å */
#define X_BINS_PER_CUTOFF 4 /* finer along x, where a run of boxes is one run of memory */

typedef struct {
    double x, y, z;
    int64_t image;
} candidate;

typedef struct {
    double origin[3], inverse_size[3];
    int n[3];
    int32_t *first; /* [boxes + 1] into sorted */
    candidate *sorted;
} boxes;

static int resize(void *array, size_t count, size_t size) {
    void *old, *grown;
    memcpy(&old, array, sizeof old);
    grown = realloc(old, (count ? count : 1) * size);
    if (grown) memcpy(array, &grown, sizeof grown);
    return grown != NULL;
}

/* Rows of the result give fractional coordinates. */
static void reciprocal_of(const double cell[3][3], double reciprocal[3][3]) {
    for (int a = 0; a < 3; a++) {
        const double *u = cell[(a + 1) % 3], *v = cell[(a + 2) % 3];
        double normal[3] = {u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]};
        double volume = normal[0] * cell[a][0] + normal[1] * cell[a][1] + normal[2] * cell[a][2];
        for (int c = 0; c < 3; c++) reciprocal[a][c] = normal[c] / volume;
    }
}

/* Append a frame's images, ordered by atom and then by shift: a pair is "forward" if its image index rises. */
static fm_status add_images(fm_batch *batch, int frame, double cutoff, int32_t most_per_atom) {
    const uint8_t *periodic = batch->periodic[frame];
    int begin = batch->first_atom[frame], end = batch->first_atom[frame + 1];
    double reciprocal[3][3], margin[3], most = 1;
    reciprocal_of(batch->cells[frame], reciprocal);
    for (int a = 0; a < 3; a++) {
        const double *row = reciprocal[a];
        margin[a] = cutoff * sqrt(row[0] * row[0] + row[1] * row[1] + row[2] * row[2]) + 1e-9;
        if (periodic[a]) most *= floor(2 * margin[a] + 1e-6) + 2;
    }
    /* A box around a sphere, and the rounding up, hold several times the neighbours; more in a skewed cell. */
    if (!(most <= 30.0 * most_per_atom) || batch->n_images + most * (end - begin) > INT32_MAX)
        return FM_TOO_MANY_NEIGHBOURS;
    size_t room = (size_t)batch->n_images + (size_t)most * (size_t)(end - begin);
    if (!resize(&batch->image_atom, room, sizeof(int32_t)) || !resize(&batch->image_shift, room, sizeof(int32_t[3])))
        return FM_NO_MEMORY;

    for (int atom = begin; atom < end; atom++) {
        const double *x = batch->positions[atom];
        int home[3] = {0}, low[3] = {0}, high[3] = {0};
        for (int a = 0; a < 3; a++) {
            if (!periodic[a]) continue;
            double fraction = reciprocal[a][0] * x[0] + reciprocal[a][1] * x[1] + reciprocal[a][2] * x[2];
            if (!(fabs(fraction) < 1e9)) return FM_TOO_MANY_NEIGHBOURS;
            home[a] = -(int)floor(fraction);
            fraction += home[a];
            low[a] = (int)ceil(-margin[a] - fraction);
            high[a] = (int)floor(1 + margin[a] - fraction);
        }
        for (int u = low[0]; u <= high[0]; u++)
            for (int v = low[1]; v <= high[1]; v++)
                for (int w = low[2]; w <= high[2]; w++) {
                    int32_t image = (int32_t)batch->n_images++, *shift = batch->image_shift[image];
                    if (!(u || v || w)) batch->centre[atom] = image;
                    batch->image_atom[image] = atom;
                    shift[0] = home[0] + u, shift[1] = home[1] + v, shift[2] = home[2] + w;
                }
    }
    return FM_OK;
}

void fm_place_images(fm_batch *batch) {
    for (int64_t image = 0; image < batch->n_images; image++) {
        int atom = batch->image_atom[image];
        const double(*cell)[3] = batch->cells[batch->frame[atom]];
        const int32_t *shift = batch->image_shift[image];
        for (int c = 0; c < 3; c++)
            batch->image_positions[image][c] =
                batch->positions[atom][c] + (shift[0] * cell[0][c] + shift[1] * cell[1][c] + shift[2] * cell[2][c]);
        batch->image_positions[image][3] = 0;
    }
}

FM_INLINE int box_along(const boxes *grid, int axis, double x) {
    double place = (x - grid->origin[axis]) * grid->inverse_size[axis];
    return place <= 0 ? 0 : place >= grid->n[axis] ? grid->n[axis] - 1 : (int)place;
}

FM_INLINE int box_of(const boxes *grid, const double *x) {
    return (box_along(grid, 2, x[2]) * grid->n[1] + box_along(grid, 1, x[1])) * grid->n[0] + box_along(grid, 0, x[0]);
}

static int sort_into_boxes(const fm_batch *batch, int begin, int end, double cutoff, boxes *grid) {
    double extent[3], counts[3];
    for (int c = 0; c < 3; c++) {
        double low = INFINITY, high = -INFINITY;
        for (int image = begin; image < end; image++) {
            double x = batch->image_positions[image][c];
            low = x < low ? x : low, high = x > high ? x : high;
        }
        grid->origin[c] = low, extent[c] = high - low + COINCIDENT;
        counts[c] = floor(extent[c] / (cutoff + COINCIDENT) * (c ? 1 : X_BINS_PER_CUTOFF)) + 1;
    }
    /* Vacuum must not cost memory. */
    while (counts[0] * counts[1] * counts[2] > 4.0 * (end - begin) + 8)
        for (int c = 0; c < 3; c++) counts[c] = ceil(counts[c] / 2);
    for (int c = 0; c < 3; c++) grid->n[c] = (int)counts[c], grid->inverse_size[c] = counts[c] / extent[c];

    size_t n_boxes = (size_t)grid->n[0] * grid->n[1] * grid->n[2];
    if (!resize(&grid->first, n_boxes + 2, sizeof(int32_t)) || !resize(&grid->sorted, end - begin, sizeof(candidate)))
        return 0;
    memset(grid->first, 0, (n_boxes + 2) * sizeof(int32_t));
    for (int image = begin; image < end; image++) grid->first[box_of(grid, batch->image_positions[image]) + 2]++;
    for (size_t box = 2; box < n_boxes + 2; box++) grid->first[box] += grid->first[box - 1];
    for (int image = begin; image < end; image++) {
        const double *x = batch->image_positions[image];
        grid->sorted[grid->first[box_of(grid, x) + 1]++] = (candidate){x[0], x[1], x[2], image};
    }
    return 1;
}

/* Write the images within the cutoff of x, the centre among them; count those that coincide with it. */
static int images_near(const boxes *grid, const double *x, double cutoff, int32_t *found, int *coinciding) {
    int n = 0, same = 0;
    int left = box_along(grid, 0, x[0] - cutoff), right = box_along(grid, 0, x[0] + cutoff);
    for (int k = box_along(grid, 2, x[2] - cutoff); k <= box_along(grid, 2, x[2] + cutoff); k++)
        for (int j = box_along(grid, 1, x[1] - cutoff); j <= box_along(grid, 1, x[1] + cutoff); j++) {
            const int32_t *row = grid->first + (k * grid->n[1] + j) * grid->n[0];
            for (const candidate *at = grid->sorted + row[left], *end = grid->sorted + row[right + 1]; at < end; at++) {
                double dx = at->x - x[0], dy = at->y - x[1], dz = at->z - x[2], squared = dx * dx + dy * dy + dz * dz;
                found[n] = (int32_t)at->image;
                n += squared < cutoff * cutoff;
                same += squared < COINCIDENT * COINCIDENT;
            }
        }
    *coinciding = same;
    return n;
}

static int coinciding_atom(const fm_batch *batch, int centre, const int32_t *found, int n) {
    for (int k = 0; k < n; k++) {
        fm_quad d = FM_QUAD(batch->image_positions[found[k]]) - FM_QUAD(batch->image_positions[centre]);
        if (found[k] != centre && fm_dot(d, d) < 2 * COINCIDENT * COINCIDENT) return batch->image_atom[found[k]];
    }
    return batch->image_atom[centre];
}

static fm_status list_pairs(fm_batch *batch, double cutoff, int32_t most_per_atom, int32_t culprits[2], boxes *grid,
                            int32_t *found) {
    int64_t room = 0, n_listed = 0;
    for (int frame = 0, begin = 0, end = 0; frame < batch->n_frames; frame++, begin = end) {
        while (end < batch->n_images && batch->image_atom[end] < batch->first_atom[frame + 1]) end++;
        if (end > begin && !sort_into_boxes(batch, begin, end, cutoff, grid)) return FM_NO_MEMORY;
        for (int atom = batch->first_atom[frame]; atom < batch->first_atom[frame + 1]; atom++) {
            int centre = batch->centre[atom], coinciding;
            int n = images_near(grid, batch->image_positions[centre], cutoff, found, &coinciding);
            culprits[0] = atom;
            if (n > most_per_atom) return FM_TOO_MANY_NEIGHBOURS;
            if (coinciding > 1) return culprits[1] = coinciding_atom(batch, centre, found, n), FM_COINCIDENT_ATOMS;
            if (n_listed + n + 1 > room && !resize(&batch->neighbours, room = 2 * (n_listed + n + 512), sizeof(int32_t)))
                return FM_NO_MEMORY;
            int32_t *list = batch->neighbours + n_listed, n_kept = 0;
            for (int k = 0; k < n; k++) list[n_kept] = found[k], n_kept += found[k] > centre;
            batch->n_forward[atom] = n_kept;
            for (int k = 0; k < n; k++) list[n_kept] = found[k], n_kept += found[k] < centre;
            batch->first_neighbour[atom + 1] = n_listed += n_kept;
        }
    }
    return resize(&batch->neighbours, n_listed, sizeof(int32_t)) ? FM_OK : FM_NO_MEMORY;
}

fm_status fm_find_neighbours(fm_batch *batch, double cutoff, int32_t most_per_atom, int32_t culprits[2]) {
    size_t n_atoms = batch->first_atom[batch->n_frames];
    if (!resize(&batch->centre, n_atoms, sizeof(int32_t)) || !resize(&batch->n_forward, n_atoms, sizeof(int32_t)) ||
        !resize(&batch->first_neighbour, n_atoms + 1, sizeof(int64_t)))
        return FM_NO_MEMORY;
    batch->first_neighbour[0] = batch->n_images = 0;
    for (int frame = 0; frame < batch->n_frames; frame++) {
        culprits[0] = batch->first_atom[frame];
        fm_status status = add_images(batch, frame, cutoff, most_per_atom);
        if (status != FM_OK) return status;
    }
    size_t n_images = batch->n_images;
    if (!resize(&batch->image_atom, n_images, sizeof(int32_t)) ||
        !resize(&batch->image_shift, n_images, sizeof(int32_t[3])) ||
        !resize(&batch->image_positions, n_images, sizeof(double[4])))
        return FM_NO_MEMORY;
    fm_place_images(batch);

    boxes grid = {0};
    int32_t *found = malloc((n_images + 1) * sizeof(int32_t));
    fm_status status = found ? list_pairs(batch, cutoff, most_per_atom, culprits, &grid, found) : FM_NO_MEMORY;
    free(found), free(grid.first), free(grid.sorted);
    return status;
}

void fm_list_bonds(const fm_batch *batch, double cutoff, int64_t *first, int32_t *neighbours, double (*vectors)[3],
                   double *distances) {
    int64_t n = first[0] = 0;
    for (int atom = 0; atom < batch->first_atom[batch->n_frames]; first[++atom] = n)
        for (int64_t listed = batch->first_neighbour[atom]; listed < batch->first_neighbour[atom + 1]; listed++) {
            int image = batch->neighbours[listed];
            fm_quad d = FM_QUAD(batch->image_positions[image]) - FM_QUAD(batch->image_positions[batch->centre[atom]]);
            memcpy(vectors[n], &d, sizeof vectors[n]);
            neighbours[n] = batch->image_atom[image], distances[n] = sqrt(fm_dot(d, d));
            n += distances[n] < cutoff;
        }
}

void fm_free_neighbours(fm_batch *batch) {
    free(batch->image_positions), free(batch->image_atom), free(batch->image_shift), free(batch->centre);
    free(batch->first_neighbour), free(batch->n_forward), free(batch->neighbours);
    memset(batch, 0, sizeof *batch);
}
