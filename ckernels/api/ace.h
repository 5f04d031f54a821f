/* The atomic cluster expansion. Neighbours are summed into moments A = Σ R(r) Y(direction), and a graph of
 * products turns the moments into invariant functions. All return 0, or 1 if memory ran out. */

typedef struct {
    int32_t n_atoms;
    const int64_t *first;      /* [n_atoms + 1] where each atom's bonds begin */
    const int32_t *species;    /* [n_atoms] */
    const int32_t *neighbours; /* [bonds] atoms */
    const double *vectors;     /* [bonds][3] from the atom to its neighbour, Å */
} fm_ace_atoms;

/* A shell is one radial function with the 2l + 1 real harmonics of one degree, m = -l ... l, where Y00 = 1.
 * The moments of all shells lie end to end. */
typedef struct {
    int32_t n_elements, n_shells, n_moments, lmax;
    const int32_t *degrees;  /* [n_shells] l */
    const int32_t *radials;  /* [n_shells] column of the table */
    const double *weights;   /* [n_elements][n_shells] factor for each element of the neighbour */
    int32_t n_columns;       /* a multiple of 8 */
    double step;             /* Å */
    const double *tables;    /* [intervals][6][n_columns] quintics on [0, 1], from each cutoff inwards */
    const int32_t *starts;   /* [n_elements][n_elements] the pair's first interval */
    const double *ranges;    /* [n_elements][n_elements] cutoff, and from where to where R fades in, Å */
} fm_ace_shells;

/* Node 0 is the number 1, the moments follow, and each later node is a sum of products of two earlier ones. */
typedef struct {
    int32_t n_moments, n_sums, n_outputs;
    const int32_t *first;    /* [n_sums + 1] where each sum's products begin */
    const int32_t *operands; /* [products][2] nodes */
    const double *factors;   /* [products] */
    const int32_t *outputs;  /* [n_outputs] nodes */
} fm_ace_graph;

/* The derivatives of functions by the moments are the outputs of a graph, each times a factor. */
typedef struct {
    int32_t n_functions, n_columns;
    const int32_t *first;     /* [n_functions + 1] where each function's outputs begin */
    const int32_t *ranks;     /* [n_functions] its degree as a polynomial in the moments */
    const int32_t *moments;   /* [outputs] by which each is the derivative */
    const double *factors;    /* [outputs] */
    const int32_t *functions; /* [n_columns] the function in each column; equal ones should be adjacent */
    const double *centres;    /* [n_elements][n_columns] factor for each element of the central atom */
} fm_ace_columns;

/* Set moments, [n_atoms][n_moments]. */
int fm_ace_moments(const fm_ace_shells *shells, const fm_ace_atoms *atoms, double *moments);

/* Set gradients[bonds][3], the derivatives of Σ adjoints · moments by the bond vectors. */
int fm_ace_gradients(const fm_ace_shells *shells, const fm_ace_atoms *atoms, const double *adjoints,
                     double *gradients);

/* Set values, [n_atoms][n_outputs]. If slopes of that shape are given, set adjoints, [n_atoms][n_moments], to
 * the derivatives of Σ slopes · values by the moments. */
int fm_ace_products(const fm_ace_graph *graph, int32_t n_atoms, const double *moments, double *values,
                    const double *slopes, double *adjoints);

/* Add to the Jacobian the rows of each column's energy: Σ over atoms of scale · centre · function. */
int fm_ace_design(const fm_ace_shells *shells, const fm_ace_graph *derivatives, const fm_ace_columns *columns,
                  const fm_ace_atoms *atoms, const double *moments,
                  const int32_t *frames, /* [n_atoms] */
                  const double *scales,  /* [n_atoms] */
                  const fm_rows *rows, int32_t first_column);
