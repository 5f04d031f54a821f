/* The engine: energies, forces, strain slopes and their exact Jacobian, for any sum of site kernels. */

/* The functions that play one role, by the species of one, two or three atoms. */
typedef struct {
    const fm_function *functions;  /* [n_functions] */
    int32_t n_functions;           /* 0 if the role is left out */
    const int32_t *index;          /* [species]… into functions, the central atom first */
    int32_t n_lanes;               /* the largest width, rounded up to a multiple of 4 */
    int32_t first_column, end_column; /* multiples of 8, around all that its lanes can touch */
} fm_role;

typedef struct fm_tile fm_tile;
typedef struct fm_piece fm_piece;

struct fm_piece {
    void (*kernel)(fm_tile *tile, const fm_piece *piece);
    fm_role roles[5];
    /* Outputs of an embedding kernel, or NULL. */
    double *densities;         /* [atoms] set */
    double *density_tangents;  /* [species][stride] added to: the sum of d(density)/d(column) over atoms */
};

/* The kernels. potentials/families.py gives the energy of each, and the order of its roles. */
void fm_kernel_constant(fm_tile *tile, const fm_piece *piece);
void fm_kernel_pair(fm_tile *tile, const fm_piece *piece);
void fm_kernel_embedding(fm_tile *tile, const fm_piece *piece);
void fm_kernel_multipole(fm_tile *tile, const fm_piece *piece);
void fm_kernel_bond_order(fm_tile *tile, const fm_piece *piece);

/* Add the pieces to the rows, and to site_energies[atoms] unless that is NULL. No function may reach
 * beyond cutoff (Å). Keeps no state, but writes to the functions' registers. Returns FM_OK or FM_NO_MEMORY. */
fm_status fm_evaluate(const fm_batch *batch, int32_t n_species, double cutoff, const fm_piece *pieces,
                      int32_t n_pieces, const fm_rows *rows, double *site_energies);
