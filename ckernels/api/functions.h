/* Functions of one variable: piecewise cubics, and formulas compiled to a small vector machine. */

#define FM_CHUNK 64 /* arguments that one instruction works on */

typedef enum {
    FM_ADD, FM_SUBTRACT, FM_MULTIPLY, FM_NEGATE, FM_RECIPROCAL, FM_SQRT, FM_EXP, FM_LOG, FM_SIN, FM_COS,
    FM_TANH, FM_ARCCOS, FM_ERFC,
    FM_LESS,  /* 1 if a < b, else 0 */
    FM_SELECT /* b if a is not 0, else c */
} fm_operation;

typedef struct {
    int32_t operation, result, a, b, c; /* all but the first are registers */
} fm_instruction;

/* The arguments that a function has met. */
typedef struct {
    int64_t count;
    double low, high;
    double non_finite;  /* an argument with a value or slope that is not finite; see any_non_finite */
    int32_t any_non_finite;
    int32_t n_bins;     /* 0 for no histogram */
    double bins_low, bins_high;
    int64_t *bins;
} fm_survey;

typedef struct {
    double cutoff;     /* Å; only used where the argument is a distance */
    double low, high;  /* the function continues along its tangent outside these */
    int32_t column;    /* its first column of the Jacobian */
    int32_t width;     /* columns that one argument touches: 4 for a spline; 0 if nothing varies */
    fm_survey *survey; /* updated by every evaluation, or NULL */

    /* A piecewise cubic, if n_intervals > 0. Powers are of x - knots[interval]. */
    int32_t n_intervals;
    const double *knots;          /* [n_intervals + 1] */
    double inverse_step;          /* 0 if the knots are uneven */
    const double (*cubics)[4];    /* [n_intervals][power] */
    const double (*basis)[4][4];  /* [n_intervals][power][column - interval] B-splines, if width > 0 */
    int32_t over_x;               /* the cubics give x f(x) */

    /* Otherwise a program, which finds the argument in register 0. */
    const fm_instruction *code;
    int32_t n_plain;                /* instructions that give value and slope */
    int32_t n_instructions;         /* instructions that give all outputs */
    double (*registers)[FM_CHUNK];
    const int32_t *outputs;         /* registers: value, slope, curvature, then (d value, d slope) by column */
} fm_function;

/* Values at n arguments. The last three arrays are NULL unless derivatives by the columns are wanted. */
typedef struct {
    double *value, *slope; /* [n] */
    double *curvature;     /* [n] */
    int32_t *column;       /* [n] the column of the first lane */
    double *lanes;         /* [n][2][n_lanes] d value, then d slope, by column; zero beyond the width */
    int32_t n_lanes;       /* a multiple of 4 */
} fm_samples;

/* Execute instructions on the first n (a multiple of 8) entries of the registers. */
void fm_run(const fm_instruction *code, int32_t n_instructions, double (*registers)[FM_CHUNK], int32_t n);

/* Evaluate at x[places[0 … n-1]], and write to the same places of the samples. */
void fm_sample(const fm_function *function, int32_t n, const int32_t *places, const double *x,
               const fm_samples *samples);

/* Evaluate functions[index[keys[k]]] at each x[k]. They are cubics on even knots, without a survey. */
void fm_sample_by_key(const fm_function *functions, const int32_t *index, int32_t n, const int32_t *keys,
                      const double *x, const fm_samples *samples);
