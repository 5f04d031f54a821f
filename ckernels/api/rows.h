/* What an evaluation adds to. For N atoms and F frames there are 3N + 7F rows: the forces (eV/Å), then
 * for each frame its energy and dE/d(strain) as xx yy zz yz xz xy (eV). */

typedef struct {
    int32_t n_atoms;
    double *values;    /* [rows] */
    double *jacobian;  /* [rows][stride] derivatives of the values by each column, or NULL */
    int32_t stride;    /* a multiple of 8 */
} fm_rows;

/* Bonds as plain arrays, for terms that have no kernel in the engine. */
typedef struct {
    const int64_t *first;        /* [n_atoms + 1] the bonds of each central atom */
    const int32_t *frame;        /* [n_atoms] */
    const int32_t *neighbours;   /* [bonds] atoms */
    const double (*vectors)[3];  /* [bonds] from the centre to the neighbour's image, Å */
} fm_bonds;

/* Add the forces and strain slopes that follow from gradients[bonds] = dE/d(vector). */
void fm_add_bond_gradients(const fm_bonds *bonds, const double (*gradients)[3], const fm_rows *rows);

/* Multiply each row of the Jacobian by its factor. A factor of 0 clears the row, whatever it held. */
void fm_scale_jacobian(const fm_rows *rows, int64_t n_rows, const double *factors);
