/* What the kernels of the atomic cluster expansion share: bonds in adjacent lanes, and atoms in adjacent lanes. */
#ifndef FM_ACE_LANES_H
#define FM_ACE_LANES_H

#include <stdlib.h>
#include <string.h>

#include "forcemill.h"
#include "simd.h"

#include "api/ace.h"

static inline void *ace_vectors(size_t count) {
    size_t bytes = (count * sizeof(fm_vector) / 64 + 1) * 64;
    void *memory = aligned_alloc(64, bytes);
    return memory ? memset(memory, 0, bytes) : NULL;
}

/* Up to FM_WIDTH bonds of one atom. Spare lanes have radial functions of zero. */
typedef struct {
    fm_vector vector[3], unit[3];
    fm_vector *radial, *radial_slope; /* [n_shells] */
    fm_vector *harmonic;              /* [(lmax + 1)²], at l² + l + m */
    fm_vector *harmonic_slope;        /* [(lmax + 1)²][3], by the bond's vector */
    fm_vector *spare;                 /* for the caller */
    double *recurrence;               /* [(lmax + 1)²][2] */
    double *looked_up;                /* [2][n_columns] */
} ace_bonds;

/* Return 0, or 1 if memory ran out. Freeing `radial` frees it all. */
int ace_open_bonds(const fm_ace_shells *shells, size_t spare, ace_bonds *lanes);

/* Fill the lanes with the bonds of an atom from `first` on, and return how many those are. */
int ace_load_bonds(const fm_ace_shells *shells, const fm_ace_atoms *atoms, int atom, int64_t first,
                   int slopes, ace_bonds *lanes);

/* A graph takes this many atoms at once, in as many vectors as they need. */
#define ACE_ATOMS 8
#define ACE_PARTS (ACE_ATOMS / FM_WIDTH)
typedef union {
    fm_vector part[ACE_PARTS];
    double atom[ACE_ATOMS];
} ace_node;

static inline ace_node *ace_nodes(const fm_ace_graph *graph) {
    return ace_vectors((size_t)(1 + graph->n_moments + graph->n_sums) * ACE_PARTS);
}

/* Set every node, for `count` atoms. */
void ace_run_graph(const fm_ace_graph *graph, int count, const double *moments, ace_node *nodes);

#endif
