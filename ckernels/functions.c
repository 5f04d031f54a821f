/* Evaluation of cubics and of compiled formulas. */
#include "forcemill.h"
#include "simd.h"

/* Operations that have a vector form, and those that take one lane after another. */
#define EACH_VECTOR(formula)                                               \
    for (int k = 0; k < n; k += FM_WIDTH) FM_VECTOR(result + k) = formula; \
    break
#define EACH_LANE(function)                                 \
    for (int k = 0; k < n; k++) result[k] = function(a[k]); \
    break
#define AT(source) FM_VECTOR(source + k)

void fm_run(const fm_instruction *code, int32_t n_instructions, double (*registers)[FM_CHUNK], int32_t n) {
    const fm_vector zero = {0};
    for (const fm_instruction *step = code; step < code + n_instructions; step++) {
        const double *a = registers[step->a], *b = registers[step->b], *c = registers[step->c];
        double *result = registers[step->result];
        switch ((fm_operation)step->operation) {
        case FM_ADD: EACH_VECTOR(AT(a) + AT(b));
        case FM_SUBTRACT: EACH_VECTOR(AT(a) - AT(b));
        case FM_MULTIPLY: EACH_VECTOR(AT(a) * AT(b));
        case FM_NEGATE: EACH_VECTOR(-AT(a));
        case FM_RECIPROCAL: EACH_VECTOR(1 / AT(a));
        case FM_EXP: EACH_VECTOR(fm_exp(AT(a)));
        case FM_LOG: EACH_VECTOR(fm_log(AT(a)));
        case FM_SIN: EACH_VECTOR(fm_sin(AT(a)));
        case FM_COS: EACH_VECTOR(fm_cos(AT(a)));
        case FM_LESS: EACH_VECTOR(fm_choose(AT(a) < AT(b), zero + 1, zero));
        case FM_SELECT: EACH_VECTOR(fm_choose(AT(a) != 0, AT(b), AT(c)));
        case FM_SQRT: EACH_VECTOR(fm_sqrt(AT(a)));
        case FM_TANH: EACH_LANE(tanh);
        case FM_ARCCOS: EACH_LANE(acos);
        case FM_ERFC: EACH_LANE(erfc);
        }
    }
}

/* NaN stays NaN. */
FM_INLINE double clamp(double x, double low, double high) {
    x = low > x ? low : x;
    return high < x ? high : x;
}

FM_INLINE void clear_lanes(const fm_samples *samples, int place, int from) {
    double *lanes = samples->lanes + (size_t)place * 2 * samples->n_lanes;
    for (int lane = from; lane < samples->n_lanes; lane += 4)
        FM_QUAD(lanes + lane) = FM_QUAD(lanes + samples->n_lanes + lane) = (fm_quad){0};
}

FM_INLINE int interval_of(const fm_function *function, double x, int even) {
    int last = function->n_intervals - 1, interval = 0;
    if (even) {
        double place = (x - function->knots[0]) * function->inverse_step;
        place = place > 0 ? place : 0;
        return (int)(place < last ? place : last);
    }
    for (int span = last + 1; span > 1; span -= span / 2)
        interval += x >= function->knots[interval + span / 2] ? span / 2 : 0;
    return interval;
}

/* The two flags are constants at each call, so that the compiler writes a loop for each case. */
FM_INLINE void sample_cubic(const fm_function *function, int place, double x, const fm_samples *samples, int even,
                            int derivatives) {
    double inside = clamp(x, function->low, function->high), beyond = x - inside;
    int interval = interval_of(function, inside, even), width = function->width;
    const double *cubic = function->cubics[interval];
    double t = inside - function->knots[interval];
    double top = cubic[3] * t, quadratic = top + cubic[2], linear = quadratic * t + cubic[1];
    double value = linear * t + cubic[0], slope = (top + quadratic) * t + linear;
    double curvature = 4 * top + 2 * quadratic;
    if (function->over_x) {
        double inverse = 1 / inside;
        value *= inverse;
        slope = (slope - value) * inverse;
        curvature = (curvature - 2 * slope) * inverse;
    }
    samples->value[place] = value + slope * beyond;
    samples->slope[place] = slope;
    if (!derivatives) return;

    samples->curvature[place] = beyond == 0 ? curvature : 0;
    samples->column[place] = function->column + (width ? interval : 0);
    if (width < samples->n_lanes) clear_lanes(samples, place, width);
    if (!width) return;
    const double(*basis)[4] = function->basis[interval];
    double *lanes = samples->lanes + (size_t)place * 2 * samples->n_lanes;
    fm_quad tops = FM_QUAD(basis[3]) * t, quadratics = tops + FM_QUAD(basis[2]);
    fm_quad linears = quadratics * t + FM_QUAD(basis[1]), slopes = (tops + quadratics) * t + linears;
    FM_QUAD(lanes) = linears * t + FM_QUAD(basis[0]) + slopes * beyond;
    FM_QUAD(lanes + samples->n_lanes) = slopes;
}

FM_INLINE void sample_cubics(const fm_function *given, int n, const int32_t *places, const double *x,
                             const fm_samples *out, int even, int derivatives) {
    const fm_function function = *given; /* copies: no store can change these */
    const fm_samples samples = *out;
    for (int k = 0; k < n; k++) sample_cubic(&function, places[k], x[places[k]], &samples, even, derivatives);
}

void fm_sample_by_key(const fm_function *functions, const int32_t *index, int32_t n, const int32_t *keys,
                      const double *x, const fm_samples *out) {
    const fm_samples samples = *out;
    if (samples.curvature)
        for (int k = 0; k < n; k++) sample_cubic(functions + index[keys[k]], k, x[k], &samples, 1, 1);
    else
        for (int k = 0; k < n; k++) sample_cubic(functions + index[keys[k]], k, x[k], &samples, 1, 0);
}

/* At most FM_CHUNK arguments. */
FM_INLINE void sample_program(const fm_function *function, int n, const int32_t *places, const double *x,
                              const fm_samples *out) {
    const fm_samples samples = *out;
    double(*registers)[FM_CHUNK] = function->registers, beyond[FM_CHUNK];
    const double low = function->low, high = function->high;
    const int32_t *outputs = function->outputs;
    int padded = (n + 7) & ~7;
    for (int k = 0; k < n; k++) {
        registers[0][k] = clamp(x[places[k]], low, high);
        beyond[k] = x[places[k]] - registers[0][k];
    }
    for (int k = n; k < padded; k++) registers[0][k] = registers[0][0];
    fm_run(function->code, samples.curvature ? function->n_instructions : function->n_plain, registers, padded);

    const double *value = registers[outputs[0]], *slope = registers[outputs[1]];
    for (int k = 0; k < n; k++) {
        /* A slope may be infinite where the value is not. */
        samples.value[places[k]] = beyond[k] == 0 ? value[k] : value[k] + slope[k] * beyond[k];
        samples.slope[places[k]] = slope[k];
    }
    if (!samples.curvature) return;
    for (int k = 0; k < n; k++) {
        samples.curvature[places[k]] = beyond[k] == 0 ? registers[outputs[2]][k] : 0;
        samples.column[places[k]] = function->column;
        clear_lanes(&samples, places[k], function->width & ~3);
    }
    for (int lane = 0; lane < function->width; lane++) {
        value = registers[outputs[3 + 2 * lane]], slope = registers[outputs[4 + 2 * lane]];
        for (int k = 0; k < n; k++) {
            double *lanes = samples.lanes + (size_t)places[k] * 2 * samples.n_lanes + lane;
            lanes[0] = value[k] + slope[k] * beyond[k];
            lanes[samples.n_lanes] = slope[k];
        }
    }
}

static void record(fm_survey *survey, int n, const int32_t *places, const double *x, const fm_samples *samples) {
    double bins_per_unit = survey->n_bins / (survey->bins_high - survey->bins_low);
    survey->count += n;
    for (int k = 0; k < n; k++) {
        double argument = x[places[k]], bin = (argument - survey->bins_low) * bins_per_unit;
        if (!isfinite(argument)) continue; /* the fault of the function that it came from */
        if (argument < survey->low) survey->low = argument;
        if (argument > survey->high) survey->high = argument;
        if (survey->n_bins && bin >= 0 && bin < survey->n_bins) survey->bins[(int)bin]++;
        if (!isfinite(samples->value[places[k]] + samples->slope[places[k]]))
            survey->any_non_finite = 1, survey->non_finite = argument;
    }
}

void fm_sample(const fm_function *function, int32_t n, const int32_t *places, const double *x,
               const fm_samples *samples) {
    int even = function->inverse_step != 0;
    if (!function->n_intervals)
        for (int done = 0; done < n; done += FM_CHUNK)
            sample_program(function, n - done < FM_CHUNK ? n - done : FM_CHUNK, places + done, x, samples);
    else if (samples->curvature && even)
        sample_cubics(function, n, places, x, samples, 1, 1);
    else if (samples->curvature)
        sample_cubics(function, n, places, x, samples, 0, 1);
    else if (even)
        sample_cubics(function, n, places, x, samples, 1, 0);
    else
        sample_cubics(function, n, places, x, samples, 0, 0);
    if (function->survey) record(function->survey, n, places, x, samples);
}
