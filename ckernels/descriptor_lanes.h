/* Descriptors work on a group of atoms at once, one in each vector lane: every atom takes the same steps. */
#ifndef FM_DESCRIPTOR_LANES_H
#define FM_DESCRIPTOR_LANES_H

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "api/descriptors.h"
#include "simd.h"

#define GROUP FM_WIDTH
#define EACH_ATOM(lane) for (int lane = 0; lane < GROUP; lane++)
#define HALF_TURN 3.14159265358979323846

typedef double lanes __attribute__((vector_size(GROUP * sizeof(double)), aligned(GROUP * sizeof(double))));

/* One neighbour of each atom of a group, all in the same channel. */
typedef struct {
    lanes vector[3], distance;
    lanes present;       /* 1; or 0 where an atom has run out of neighbours, and the geometry is a dummy */
    int64_t bond[GROUP]; /* -1 there */
    int channel;
} slot;

/* One allocation for all of a kernel's scratch arrays: take them once to measure, open it, take them again. */
typedef struct {
    char *base;
    size_t used;
} arena;

#define TAKE(memory, array, count) ((array) = take_bytes(memory, (count) * sizeof *(array)))

FM_INLINE void *take_bytes(arena *memory, size_t bytes) {
    void *begin = memory->base ? memory->base + memory->used : NULL;
    memory->used += (bytes / sizeof(lanes) + 1) * sizeof(lanes);
    return begin;
}

FM_INLINE int open_arena(arena *memory) {
    *memory = (arena){aligned_alloc(sizeof(lanes), memory->used), 0};
    return memory->base != NULL;
}

FM_INLINE int group_size(const fm_environments *all, int start) {
    return all->n_atoms - start < GROUP ? all->n_atoms - start : GROUP;
}

/* A bound on the slots of any group. */
FM_INLINE size_t most_slots(const fm_environments *all, int n_channels) {
    int64_t most = 0;
    for (int atom = 0; atom < all->n_atoms; atom++)
        if (all->first[atom + 1] - all->first[atom] > most) most = all->first[atom + 1] - all->first[atom];
    return (size_t)most * (n_channels < GROUP ? n_channels : GROUP);
}

/* Sort the bonds of the group that begins at atom `start` into slots, by channel; return their number.
 * With one channel all elements share it. `cutoffs` is by pair of elements, or NULL for `cutoff` throughout. */
FM_INLINE int fill_slots(const fm_environments *all, int start, int n_channels, const double *cutoffs,
                            double cutoff, slot *slots) {
    int count = 0;
    for (int channel = 0; channel < n_channels; channel++) {
        int begin = count;
        for (int lane = 0; lane < group_size(all, start); lane++) {
            int atom = start + lane, next = begin;
            for (int64_t bond = all->first[atom]; bond < all->first[atom + 1]; bond++) {
                if (n_channels > 1 && all->partners[bond] != channel) continue;
                const double *v = all->vectors + 3 * bond;
                double distance = sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
                if (cutoffs) cutoff = cutoffs[all->centres[atom] * all->n_elements + all->partners[bond]];
                if (distance >= cutoff) continue;
                slot *place = slots + next;
                if (next++ == count) {
                    lanes one = (lanes){0} + 1;
                    *place = (slot){.vector = {one}, .distance = one, .channel = channel};
                    EACH_ATOM(other) place->bond[other] = -1;
                    count++;
                }
                for (int x = 0; x < 3; x++) place->vector[x][lane] = v[x];
                place->distance[lane] = distance;
                place->present[lane] = 1;
                place->bond[lane] = bond;
            }
        }
    }
    return count;
}

/* Copy a group's rows of an array [n_atoms][width] into lanes, and back. */
FM_INLINE void load_group(const fm_environments *all, int start, size_t width, const double *array, lanes *to) {
    memset(to, 0, width * sizeof(lanes));
    for (int lane = 0; lane < group_size(all, start); lane++)
        for (size_t k = 0; k < width; k++) to[k][lane] = array[(start + lane) * width + k];
}

FM_INLINE void store_group(const fm_environments *all, int start, size_t width, const lanes *from, double *array) {
    for (int lane = 0; lane < group_size(all, start); lane++)
        for (size_t k = 0; k < width; k++) array[(start + lane) * width + k] = from[k][lane];
}

/* Copy a slot's derivatives, [n_sets][3], to its bonds' rows of `tangents`, [bonds][3][n_sets]. */
FM_INLINE void store_slot(const slot *place, int n_sets, const lanes *from, double *tangents) {
    EACH_ATOM(lane) {
        if (place->bond[lane] < 0) continue;
        double *to = tangents + place->bond[lane] * 3 * n_sets;
        for (int x = 0; x < 3; x++)
            for (int set = 0; set < n_sets; set++) to[x * n_sets + set] = from[3 * set + x][lane];
    }
}

#endif
