/* Tangney-Scandolo dipoles; potentials/dipoles.py has the formulas. Units are eV, Å and e. */

#define FM_DIPOLES_OK 0
#define FM_DIPOLES_NO_MEMORY 1
#define FM_DIPOLES_UNSTABLE 2 /* the energy has no minimum in the dipoles */

/* The coefficients, or their derivatives by a block of columns: then every entry has FM_WIDTH lanes. */
typedef struct {
    const double *charges;           /* [elements] */
    const double *polarisabilities;  /* [elements], not negative */
    const double *decays;            /* [elements][elements] b; 0 turns the short-range term off */
    const double *strengths;         /* [elements][elements] c/K */
    const double *kappa;             /* [1] */
} fm_dipole_coefficients;

typedef struct {
    int32_t n_elements;
    const uint8_t *polarisable;  /* [elements] whether α is not 0, or has a derivative */
    fm_dipole_coefficients values;
    int32_t n_columns, first_column;
    const fm_dipole_coefficients *seeds;  /* [blocks of columns] */
} fm_dipole_model;

/* The field factor G, for the bonds of polarisable centres only, in their order. */
typedef struct {
    const double *distances, *values, *slopes;
    const double *value_tangents, *slope_tangents;  /* by κ; NULL if it has no derivative */
} fm_dipole_field;

/* Solve for the dipoles, and add the energy, forces, strain slopes and, if rows has one, their Jacobian.
 * Keeps no state. Returns FM_DIPOLES_*; after a failure, *bad_frame says where and the outputs are void. */
int fm_add_dipoles(const fm_dipole_model *model, const fm_bonds *bonds, const fm_dipole_field *field,
                   const int32_t *species,     /* [atoms] */
                   int32_t n_frames,
                   const int32_t *first_atom,  /* [n_frames + 1] */
                   double (*local_fields)[3],  /* [atoms] p/α: in, a guess; out, the solution */
                   double *energies,           /* [atoms] out */
                   const fm_rows *rows, int32_t *bad_frame);
