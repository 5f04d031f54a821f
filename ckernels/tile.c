/* The one loop over atoms: gather a tile's bonds, run the kernels, assemble forces and strain slopes. */
#include "tile.h"

#include <stdlib.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

#define TILE_BONDS 768 /* listed neighbours; keeps a tile's arrays near the size of the first-level cache */
#define BLOCK_BYTES ((size_t)120 << 10) /* below malloc's threshold for fresh pages */
#define ALIGNMENT 64
#define PREFETCHED_ATOMS 500

struct fm_block {
    fm_block *next;
    size_t size;
};

void *fm_scratch(fm_tile *tile, size_t wanted) {
    size_t bytes = (wanted + ALIGNMENT) & ~(size_t)(ALIGNMENT - 1);
    while (!tile->block || tile->used + bytes > tile->block->size) {
        fm_block **link = tile->block ? &tile->block->next : &tile->blocks;
        if (!*link) {
            size_t size = 2 * bytes + ALIGNMENT > BLOCK_BYTES ? 2 * bytes + ALIGNMENT : BLOCK_BYTES;
            if (!(*link = aligned_alloc(ALIGNMENT, size))) longjmp(tile->no_memory, 1);
            **link = (fm_block){NULL, size};
        }
        tile->block = *link, tile->used = ALIGNMENT;
    }
    char *memory = (char *)tile->block + tile->used;
    tile->used += bytes;
#ifdef __SANITIZE_ADDRESS__ /* so that the sanitizer sees where each array ends */
    ASAN_POISON_MEMORY_REGION(memory, bytes);
    ASAN_UNPOISON_MEMORY_REGION(memory, wanted);
#endif
    return memory;
}

const int32_t *fm_identity(fm_tile *tile, int n) {
    if (n > tile->n_identity) {
        int32_t *longer = realloc((void *)tile->identity, 2 * (size_t)n * sizeof(int32_t));
        if (!longer) longjmp(tile->no_memory, 1);
        for (; tile->n_identity < 2 * n; tile->n_identity++) longer[tile->n_identity] = tile->n_identity;
        tile->identity = longer;
    }
    return tile->identity;
}

static int are_plain_cubics(const fm_role *role) {
    for (const fm_function *each = role->functions; each < role->functions + role->n_functions; each++)
        if (!each->n_intervals || each->inverse_step == 0 || each->survey) return 0;
    return 1;
}

fm_samples fm_sample_role(fm_tile *tile, const fm_role *role, int n, const int32_t *keys, const double *x) {
    fm_samples samples = {FM_NEW(tile, double, n), FM_NEW(tile, double, n), NULL, NULL, NULL, 0};
    if (tile->jacobian) {
        samples.curvature = FM_NEW(tile, double, n);
        samples.column = FM_NEW(tile, int32_t, n);
        samples.n_lanes = role->n_lanes;
        samples.lanes = FM_NEW(tile, double, (size_t)n * 2 * role->n_lanes);
    }
    if (role->n_functions == 1) {
        fm_sample(role->functions, n, fm_identity(tile, n), x, &samples);
    } else if (n && are_plain_cubics(role)) {
        fm_sample_by_key(role->functions, role->index, n, keys, x, &samples);
    } else if (n) {
        /* A counting sort, so that each function gets its arguments in one run. */
        int32_t *first = FM_ZEROS(tile, int32_t, role->n_functions + 2), *places = FM_NEW(tile, int32_t, n);
        for (int k = 0; k < n; k++) first[role->index[keys[k]] + 2]++;
        for (int f = 2; f < role->n_functions + 2; f++) first[f] += first[f - 1];
        for (int k = 0; k < n; k++) places[first[role->index[keys[k]] + 1]++] = k;
        for (int f = 0; f < role->n_functions; f++)
            fm_sample(role->functions + f, first[f + 1] - first[f], places + first[f], x, &samples);
    }
    return samples;
}

fm_shell fm_sample_bonds(fm_tile *tile, const fm_role *role, int forward_only) {
    int room = tile->first_bond[tile->n_sites] + 1, n = 0, most = 0, n_species = tile->n_species;
    int32_t *first = FM_ZEROS(tile, int32_t, tile->n_sites + 1), *bonds = FM_NEW(tile, int32_t, room);
    if (!role->n_functions) return (fm_shell){first, bonds, 0, {0}};
    int32_t *keys = FM_NEW(tile, int32_t, room);
    double *lengths = FM_NEW(tile, double, room), *cutoffs = FM_NEW(tile, double, n_species * n_species);
    const double *length = tile->length;
    const int32_t *species = tile->neighbour_species;
    for (int key = 0; key < n_species * n_species; key++) cutoffs[key] = role->functions[role->index[key]].cutoff;
    for (int site = 0; site < tile->n_sites; site++) {
        int end = forward_only ? tile->end_forward[site] : tile->first_bond[site + 1];
        int base = tile->species[site] * n_species;
        for (int bond = tile->first_bond[site]; bond < end; bond++) {
            int key = base + species[bond];
            double r = length[bond];
            bonds[n] = bond, keys[n] = key, lengths[n] = r;
            n += r < cutoffs[key];
        }
        first[site + 1] = n;
        most = n - first[site] > most ? n - first[site] : most;
    }
    return (fm_shell){first, bonds, most, fm_sample_role(tile, role, n, keys, lengths)};
}

/* Bonds visit a frame's images in no order that the processor can foresee, so fetch the next frame's ahead. */
FM_INLINE void prefetch_frame(const fm_batch *batch, int frame) {
    int first_atom = batch->first_atom[frame], end_atom = batch->first_atom[frame + 1];
    if (first_atom == end_atom || end_atom - first_atom > PREFETCHED_ATOMS) return;
    for (int image = batch->centre[first_atom]; image < batch->centre[end_atom - 1]; image += 2) {
        __builtin_prefetch(batch->image_positions[image], 0, 2);
        if (image % 16 < 2) __builtin_prefetch(batch->image_atom + image, 0, 2);
    }
}

static void gather(fm_tile *tile, const fm_batch *batch, double cutoff) {
    const int64_t *first = batch->first_neighbour + tile->first_atom;
    size_t room = first[tile->n_sites] - first[0] + 1;
    fm_quad *vector = tile->vector = FM_NEW(tile, fm_quad, room);
    double *length = tile->length = FM_NEW(tile, double, room);
    double *inverse = tile->inverse_length = FM_NEW(tile, double, room);
    int32_t *neighbour = tile->neighbour = FM_NEW(tile, int32_t, room);
    int32_t *species = tile->neighbour_species = FM_NEW(tile, int32_t, room);
    tile->first_bond = FM_NEW(tile, int32_t, tile->n_sites + 1);
    tile->end_forward = FM_NEW(tile, int32_t, tile->n_sites);

    const fm_batch lists = *batch; /* a copy: no store can change it */
    int n = tile->first_bond[0] = 0;
    for (int site = 0; site < tile->n_sites; site++) {
        int atom = tile->first_atom + site;
        int next = lists.frame[atom] + 1;
        if (atom + 1 == lists.first_atom[next] && next < lists.n_frames) prefetch_frame(&lists, next);
        fm_quad centre = FM_QUAD(lists.image_positions[lists.centre[atom]]);
        int64_t listed = first[site];
        for (int forward = 1; forward >= 0; forward--) {
            for (int64_t end = forward ? listed + lists.n_forward[atom] : first[site + 1]; listed < end; listed++) {
                int image = lists.neighbours[listed];
                fm_quad d = FM_QUAD(lists.image_positions[image]) - centre;
                double squared = fm_dot(d, d);
                vector[n] = d, length[n] = squared, neighbour[n] = image;
                n += squared < cutoff * cutoff;
            }
            *(forward ? tile->end_forward + site : tile->first_bond + site + 1) = n;
        }
    }
    for (int bond = 0; bond < n; bond++) {
        int atom = lists.image_atom[neighbour[bond]];
        neighbour[bond] = atom, species[bond] = lists.species[atom];
    }
#pragma omp simd
    for (int bond = 0; bond < n; bond++) {
        length[bond] = sqrt(length[bond]);
        inverse[bond] = 1 / length[bond];
    }
    tile->energy = FM_ZEROS(tile, double, tile->n_sites);
    tile->pull = FM_ZEROS(tile, double, n);
}

static void assemble(const fm_tile *tile, double *site_energies) {
    const fm_quad *vector = tile->vector, *rest = tile->gradient;
    const double *pull = tile->pull, *inverse = tile->inverse_length;
    const int32_t *neighbour = tile->neighbour;
    double *values = tile->rows->values;
    for (int site = 0; site < tile->n_sites; site++) {
        fm_site_sums sums = {0};
        for (int bond = tile->first_bond[site], end = tile->first_bond[site + 1]; bond < end; bond++) {
            fm_quad gradient = pull[bond] * inverse[bond] * vector[bond];
            if (rest) gradient += rest[bond];
            fm_add_bond(values, &sums, neighbour[bond], vector[bond], gradient);
        }
        fm_finish_site(tile->rows, tile->first_atom + site, tile->frame[site], &sums);
        values[fm_energy_row(tile->rows, tile->frame[site])] += tile->energy[site];
        if (site_energies) site_energies[tile->first_atom + site] += tile->energy[site];
    }
}

static int has_angles(const fm_piece *piece) {
    if (piece->kernel == fm_kernel_embedding) return piece->roles[2].n_functions;
    return piece->kernel != fm_kernel_pair && piece->kernel != fm_kernel_constant;
}

static void walk(fm_tile *tile, const fm_batch *batch, double cutoff, const fm_piece *pieces, int n_pieces,
                 double *site_energies) {
    int n_atoms = batch->first_atom[batch->n_frames], angles = 0;
    for (int k = 0; k < n_pieces; k++) angles |= has_angles(pieces + k);
    for (int begin = 0, end = 1; begin < n_atoms; begin = end++) {
        while (end < n_atoms && batch->first_neighbour[end] - batch->first_neighbour[begin] + end - begin < TILE_BONDS)
            end++;
        tile->block = NULL;
        tile->first_atom = begin, tile->n_sites = end - begin;
        tile->species = batch->species + begin, tile->frame = batch->frame + begin;
        gather(tile, batch, cutoff);
        if (angles) tile->gradient = FM_ZEROS(tile, fm_quad, tile->first_bond[tile->n_sites]);
        fm_block *block = tile->block;
        size_t used = tile->used;
        for (int k = 0; k < n_pieces; k++) {
            pieces[k].kernel(tile, pieces + k);
            tile->block = block, tile->used = used;
        }
        assemble(tile, site_energies);
    }
}

fm_status fm_evaluate(const fm_batch *batch, int32_t n_species, double cutoff, const fm_piece *pieces,
                      int32_t n_pieces, const fm_rows *rows, double *site_energies) {
    fm_tile *volatile tile = calloc(1, sizeof *tile);
    if (!tile) return FM_NO_MEMORY;
    tile->n_species = n_species, tile->rows = rows;
    tile->jacobian = rows->jacobian != NULL, tile->energy_by_site = site_energies != NULL;
    volatile fm_status status = FM_NO_MEMORY;
    if (!setjmp(tile->no_memory)) {
        if (tile->jacobian && !(tile->place_of_atom = calloc(rows->n_atoms + 1, sizeof(int32_t)))) longjmp(tile->no_memory, 1);
        walk(tile, batch, cutoff, pieces, n_pieces, site_energies);
        status = FM_OK;
    }
    for (fm_block *block = tile->blocks, *next; block; block = next) next = block->next, free(block);
    free((void *)tile->identity), free(tile->place_of_atom), free(tile);
    return status;
}
