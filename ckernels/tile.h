/* What a kernel works on: a few consecutive atoms ("sites") with their bonds, small enough to stay in cache.
 *
 * A kernel adds to each site's energy and to dE/d(bond vector); the engine turns those into forces and stress.
 * If the tile has a Jacobian, the kernel also says how both change with each column. */
#ifndef FM_TILE_H
#define FM_TILE_H

#include <setjmp.h>
#include <string.h>

#include "assembly.h"

typedef struct fm_block fm_block;

struct fm_tile {
    int n_sites, n_species, first_atom;
    const int32_t *species, *frame; /* [sites] */
    int32_t *first_bond;            /* [sites + 1] */
    int32_t *end_forward;           /* [sites] the bonds before this one list each pair once */

    /* By bond. */
    fm_quad *vector;                /* from the site to its neighbour, Å */
    double *length, *inverse_length;
    int32_t *neighbour;             /* atom */
    int32_t *neighbour_species;

    /* Kernels add to these. */
    double *energy;                 /* [sites] eV */
    double *pull;                   /* [bonds] dE/d(length), eV/Å */
    fm_quad *gradient;              /* [bonds] the rest of dE/d(vector); NULL unless a kernel has angles */

    const fm_rows *rows;
    int jacobian;                   /* derivatives by the columns are wanted */
    int32_t *place_of_atom;         /* [atoms of the batch] with a Jacobian: zeros, which a kernel may borrow */
    int energy_by_site;             /* so a pair's energy must be shared between its atoms */

    /* Scratch memory, and the way out when there is none. */
    fm_block *blocks, *block;
    size_t used;
    const int32_t *identity;
    int n_identity;
    jmp_buf no_memory;
};

/* Uninitialised memory that lasts until the kernel returns. */
void *fm_scratch(fm_tile *tile, size_t bytes);
#define FM_NEW(tile, type, count) ((type *)fm_scratch(tile, sizeof(type) * (size_t)(count)))
#define FM_ZEROS(tile, type, count) ((type *)memset(FM_NEW(tile, type, count), 0, sizeof(type) * (size_t)(count)))

/* 0, 1, …, n - 1. It lasts until a longer one is asked for. */
const int32_t *fm_identity(fm_tile *tile, int n);

/* Evaluate a role at n arguments. Keys index its table of species, and are not read if it has one function. */
fm_samples fm_sample_role(fm_tile *tile, const fm_role *role, int n, const int32_t *keys, const double *x);

/* Some of the bonds, with a function of their length. */
typedef struct {
    int32_t *first; /* [sites + 1] */
    int32_t *bond;  /* [n] into the tile's bonds */
    int most;       /* of any one site */
    fm_samples f;   /* [n] */
} fm_shell;

/* Evaluate a role of two species on the bonds within its cutoffs: all of them, or each pair once. */
fm_shell fm_sample_bonds(fm_tile *tile, const fm_role *role, int forward_only);

FM_INLINE fm_quad fm_direction(const fm_tile *tile, int bond) { return tile->vector[bond] * tile->inverse_length[bond]; }

FM_INLINE fm_site_rows fm_site_rows_of(const fm_tile *tile, int site) {
    return fm_rows_of(tile->rows, tile->first_atom + site, tile->frame[site]);
}

/* The angle between two bonds of a site. */
typedef struct {
    fm_quad along[2];  /* the directions */
    fm_quad turn[2];   /* d(cosine)/d(vector) */
} fm_angle;

FM_INLINE double fm_cosine(const fm_tile *tile, int a, int b) {
    double cosine = fm_dot(tile->vector[a], tile->vector[b]) * tile->inverse_length[a] * tile->inverse_length[b];
    return cosine > 1 ? 1 : cosine < -1 ? -1 : cosine;
}

FM_INLINE fm_angle fm_angle_of(const fm_tile *tile, int a, int b, double cosine) {
    fm_quad u = fm_direction(tile, a), v = fm_direction(tile, b);
    return (fm_angle){{u, v}, {(v - cosine * u) * tile->inverse_length[a], (u - cosine * v) * tile->inverse_length[b]}};
}

#endif
