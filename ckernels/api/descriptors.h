/* Descriptors of atomic environments, and the rows that learned models make of them.
 *
 * Both descriptor kernels have one contract. `values` is [n_atoms][size], or NULL. `tangents` is
 * [bonds][3][n_sets], zeroed by the caller, or NULL: it receives the derivative, by the bond's vector, of
 * each weighted sum of its central atom's components. `weights` is [n_atoms][n_sets][size]; NULL stands for
 * the identity, so that n_sets is the size. They return 0, or 1 if memory ran out. */

typedef struct {
    int32_t n_atoms, n_elements;
    const int64_t *first;     /* [n_atoms + 1] where each atom's bonds begin; first[0] is 0 */
    const int32_t *centres;   /* [n_atoms] element of each atom */
    const int32_t *partners;  /* [bonds] element of each neighbour */
    const double *vectors;    /* [bonds][3] from the atom to its neighbour, Å */
} fm_environments;

/* Angular momenta are doubled throughout, so that they are whole numbers. The neighbour density has one
 * channel, or one for each element; u(c, j) is its expansion, a matrix of side j + 1. */
typedef struct {
    int32_t twojmax, n_channels, size;
    int32_t n_products, n_leading;  /* the first n_leading products are enough for the values */
    const int32_t *products;        /* [n_products] c1 j1 c2 j2 j at: u(c1, j1) and u(c2, j2) coupled to j */
    const double *couplings;        /* Clebsch-Gordan coefficients, [j1 + 1][j2 + 1] from each `at` */
    const int32_t *gradients;       /* [size][3] channel, product: the gradient of a component by u ... */
    const double *factors;          /* [size][3] ... is the sum of these products times these factors */
    const double *scales;           /* [size] a component is this times the inner product of u and its first product */
    const double *cutoffs;          /* [n_elements][n_elements] Å */
    const double *inner;            /* [n_elements][n_elements] middle and half-width of the inner switch; or NULL */
    const double *neighbour_weights; /* [n_elements] */
    const double *self_weights;     /* [n_elements][n_channels] */
    double rfac0, rmin0;
    int32_t switched;
} fm_bispectrum_plan;

int fm_bispectrum(const fm_bispectrum_plan *plan, const fm_environments *environments, double *values,
                  int32_t n_sets, const double *weights, double *tangents);

/* Components: the radial functions for each element of the neighbour, then the angular ones for each
 * unordered pair of elements, (0, 0), (0, 1), ... (1, 1), ... */
typedef struct {
    double cutoff;
    int32_t n_radial, n_shapes, n_decays, n_angular;
    const double *radial;   /* [n_radial] eta centre kappa: exp(-eta (r - centre)²) cos(kappa r) fc(r) */
    const double *shapes;   /* [n_shapes] zeta lambda: 2^(1 - zeta) (1 + lambda cos)^zeta */
    const double *decays;   /* [n_decays] eta closed: exp(-eta r²) fc(r) on two sides, or on all three if closed */
    const int32_t *angular; /* [n_angular] shape, decay */
} fm_symmetry_plan;

int fm_symmetry_functions(const fm_symmetry_plan *plan, const fm_environments *environments, double *values,
                          int32_t n_sets, const double *weights, double *tangents);

/* The bonds of one structure. Its rows are the forces [n_atoms][3], the energy, and dE/d(strain)
 * xx yy zz yz xz xy. */
typedef struct {
    int32_t n_atoms;
    const int64_t *first;      /* [n_atoms + 1] */
    const int32_t *neighbours; /* [bonds] */
    const double *vectors;     /* [bonds][3] */
} fm_structure_bonds;

/* Add the derivatives of a structure's rows by SNAP's coefficients to `design`, [rows][n_elements][width].
 * An element's coefficients are the constant, `size` linear ones and, if the width leaves room for it, the
 * upper triangle of a quadratic form. Returns 0, or 1 if memory ran out. */
int fm_snap_design(const fm_structure_bonds *bonds, int32_t n_elements, const int32_t *species, int32_t size,
                   const double *values,   /* [n_atoms][size] */
                   const double *tangents, /* [bonds][3][size] */
                   int32_t width, double *design);

/* Add the forces and strain slopes of several models to `rows`, [n_sets][3 n_atoms + 7]. Single precision
 * halves the memory traffic that bounds a training step. The size is a multiple of FM_DESCRIPTOR_PADDING. */
#define FM_DESCRIPTOR_PADDING 16
void fm_rows_from_slopes(const fm_structure_bonds *bonds, int32_t size,
                         const float *tangents, /* [bonds][3][size] */
                         int32_t n_sets,
                         const float *slopes,   /* [n_atoms][n_sets][size] dE/d(component) */
                         double *rows);

/* The transpose of that map: set `slopes` from `rows`. */
void fm_slopes_from_rows(const fm_structure_bonds *bonds, int32_t size, const float *tangents, int32_t n_sets,
                         const double *rows, float *slopes);
