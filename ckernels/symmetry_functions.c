/* Behler's symmetry functions, J. Chem. Phys. 134, 074106 (2011), with each pair of neighbours counted once
 * and the cutoff function fc(r) = (1 + cos(π r / cutoff)) / 2.
 *
 * An angular function is a shape (of the angle) times a decay (of the sides). Sets of functions combine a few
 * of each, so every distinct one is computed once for each triplet. */
#include "descriptor_lanes.h"

/* A factor of an angular function, and its gradient by the two bond vectors a and b:
 * by a it is own[0] a + cross b, and by b it is own[1] b + cross a. */
typedef struct {
    lanes value, own[2], cross;
} factor;

/* A function of the square of a distance, and its derivative by that square. */
typedef struct {
    lanes value, slope;
} falloff;

typedef struct {
    const fm_symmetry_plan *plan;
    int size, n_sets, weighted, differentiated;
    slot *slots;
    falloff *sides; /* [slot][decay] */
    factor *shapes, *decays, *terms;
    lanes *values, *weights;
    lanes *tangents; /* [slot][set][3] */
} workspace;

/* exp(x) for x ≤ 0, kept so far above zero that products of three are normal numbers. */
FM_INLINE lanes exponential(lanes x) {
    return fm_exp(fm_choose(x < -200, (lanes){0} - 200, x));
}

/* fc = cos²(π r / 2 cutoff) is a power series in r², so no root is taken. */
FM_INLINE falloff cutoff_function(lanes square, double cutoff) {
    double rate = HALF_TURN * HALF_TURN / (4 * cutoff * cutoff);
    lanes cosine = (lanes){0} + 1, sinc = cosine, inside = fm_choose(square < cutoff * cutoff, cosine, (lanes){0});
    lanes angle_squared = inside * rate * square;
#pragma GCC unroll 11
    for (int n = 22; n > 0; n -= 2) {
        cosine = 1 - cosine * (angle_squared * (1.0 / (n * (n - 1))));
        sinc = 1 - sinc * (angle_squared * (1.0 / (n * (n + 1))));
    }
    return (falloff){inside * cosine * cosine, -rate * inside * cosine * sinc};
}

FM_INLINE falloff decayed(falloff cut, lanes square, double eta) {
    if (eta == 0) return cut;
    lanes gaussian = exponential(-eta * square);
    return (falloff){gaussian * cut.value, gaussian * (cut.slope - eta * cut.value)};
}

FM_INLINE lanes power(lanes base, double exponent) {
    lanes result = (lanes){0} + 1;
    if (exponent > 1024 || exponent != (int)exponent) {
        EACH_ATOM(lane) result[lane] = pow(fmax(base[lane], 0), exponent);
        return result;
    }
    for (int left = (int)exponent; left; left >>= 1, base *= base)
        if (left & 1) result *= base;
    return result;
}

/* Add a slot's radial functions, and keep its decays for the angular ones. */
FM_INLINE void add_bond(const workspace *work, int s) {
    const fm_symmetry_plan *plan = work->plan;
    const slot *place = work->slots + s;
    lanes r = place->distance, inverse = 1 / r;
    falloff cut = cutoff_function(r * r, plan->cutoff);
    cut.value *= place->present, cut.slope *= place->present;
    for (int d = 0; d < plan->n_decays; d++)
        work->sides[s * plan->n_decays + d] = decayed(cut, r * r, plan->decays[2 * d]);

    for (int f = 0; f < plan->n_radial; f++) {
        double eta = plan->radial[3 * f], centre = plan->radial[3 * f + 1], kappa = plan->radial[3 * f + 2];
        lanes value = exponential(-eta * (r - centre) * (r - centre)), slope = -2 * eta * (r - centre) * value;
        if (kappa != 0) EACH_ATOM(lane) {
            slope[lane] = slope[lane] * cos(kappa * r[lane]) - kappa * value[lane] * sin(kappa * r[lane]);
            value[lane] *= cos(kappa * r[lane]);
        }
        int column = place->channel * plan->n_radial + f;
        work->values[column] += value * cut.value;
        if (!work->differentiated) continue;
        lanes along = slope * inverse * cut.value + 2 * value * cut.slope;
        for (int set = 0; set < (work->weighted ? work->n_sets : 1); set++) {
            lanes *to = work->tangents + 3 * ((size_t)s * work->n_sets + (work->weighted ? set : column));
            lanes share = work->weighted ? along * work->weights[set * work->size + column] : along;
            for (int x = 0; x < 3; x++) to[x] += share * place->vector[x];
        }
    }
}

FM_INLINE void triplet_factors(const workspace *work, int s, int t) {
    const fm_symmetry_plan *plan = work->plan;
    const slot *a = work->slots + s, *b = work->slots + t;
    lanes dot = a->vector[0] * b->vector[0] + a->vector[1] * b->vector[1] + a->vector[2] * b->vector[2];
    lanes a_squared = a->distance * a->distance, b_squared = b->distance * b->distance;
    lanes inverse = 1 / (a->distance * b->distance), cosine = dot * inverse, reduced = cosine * inverse * inverse;
    for (int k = 0; k < plan->n_shapes; k++) {
        double zeta = plan->shapes[2 * k], lambda = plan->shapes[2 * k + 1];
        lanes base = 0.5 + 0.5 * lambda * cosine, lower = power(base, zeta - 1), slope = zeta * lambda * lower;
        work->shapes[k] = (factor){2 * lower * base, {-slope * reduced * b_squared, -slope * reduced * a_squared},
                                   slope * inverse};
    }
    lanes far_squared = a_squared + b_squared - 2 * dot;
    falloff cut = cutoff_function(far_squared, plan->cutoff);
    for (int d = 0; d < plan->n_decays; d++) {
        falloff first = work->sides[s * plan->n_decays + d], second = work->sides[t * plan->n_decays + d];
        falloff far = {(lanes){0} + 1, (lanes){0}};
        if (plan->decays[2 * d + 1] != 0) far = decayed(cut, far_squared, plan->decays[2 * d]);
        lanes both = first.value * second.value, apart = 2 * both * far.slope;
        work->decays[d] = (factor){both * far.value,
                                   {2 * first.slope * second.value * far.value + apart,
                                    2 * first.value * second.slope * far.value + apart},
                                   -apart};
    }
}

FM_INLINE void add_gradient(const workspace *work, int s, int t, int set, const factor *term) {
    const lanes *a = work->slots[s].vector, *b = work->slots[t].vector;
    lanes *by_a = work->tangents + 3 * ((size_t)s * work->n_sets + set);
    lanes *by_b = work->tangents + 3 * ((size_t)t * work->n_sets + set);
    for (int x = 0; x < 3; x++) {
        by_a[x] += term->own[0] * a[x] + term->cross * b[x];
        by_b[x] += term->own[1] * b[x] + term->cross * a[x];
    }
}

FM_INLINE void add_triplet(const workspace *work, int n_elements, int s, int t) {
    const fm_symmetry_plan *plan = work->plan;
    int low = work->slots[s].channel, high = work->slots[t].channel;
    int begin = n_elements * plan->n_radial + (low * n_elements - low * (low + 1) / 2 + high) * plan->n_angular;
    triplet_factors(work, s, t);
    for (int f = 0; f < plan->n_angular; f++) {
        const factor *shape = work->shapes + plan->angular[2 * f], *decay = work->decays + plan->angular[2 * f + 1];
        work->values[begin + f] += shape->value * decay->value;
        if (!work->differentiated) continue;
        factor term = {.cross = shape->cross * decay->value + shape->value * decay->cross};
        for (int k = 0; k < 2; k++) term.own[k] = shape->own[k] * decay->value + shape->value * decay->own[k];
        if (work->weighted) work->terms[f] = term;
        else add_gradient(work, s, t, begin + f, &term);
    }
    for (int set = 0; work->weighted && set < work->n_sets; set++) {
        factor sum = {0};
        for (int f = 0; f < plan->n_angular; f++) {
            lanes weight = work->weights[set * work->size + begin + f];
            sum.cross += weight * work->terms[f].cross;
            for (int k = 0; k < 2; k++) sum.own[k] += weight * work->terms[f].own[k];
        }
        add_gradient(work, s, t, set, &sum);
    }
}

static void describe_group(const workspace *work, const fm_environments *all, int start, double *values,
                           const double *weights, double *tangents) {
    int n_slots = fill_slots(all, start, all->n_elements, NULL, work->plan->cutoff, work->slots);
    memset(work->values, 0, work->size * sizeof(lanes));
    memset(work->tangents, 0, 3 * (size_t)n_slots * work->n_sets * sizeof(lanes));
    if (work->weighted) load_group(all, start, (size_t)work->n_sets * work->size, weights, work->weights);
    for (int s = 0; s < n_slots; s++) add_bond(work, s);
    for (int s = 0; work->plan->n_angular && s < n_slots; s++)
        for (int t = s + 1; t < n_slots; t++) add_triplet(work, all->n_elements, s, t);
    if (values) store_group(all, start, work->size, work->values, values);
    for (int s = 0; tangents && s < n_slots; s++)
        store_slot(work->slots + s, work->n_sets, work->tangents + 3 * (size_t)s * work->n_sets, tangents);
}

static void lay_out(workspace *work, arena *memory, size_t n_slots) {
    TAKE(memory, work->slots, n_slots);
    TAKE(memory, work->sides, n_slots * work->plan->n_decays);
    TAKE(memory, work->shapes, work->plan->n_shapes);
    TAKE(memory, work->decays, work->plan->n_decays);
    TAKE(memory, work->terms, work->plan->n_angular);
    TAKE(memory, work->values, work->size);
    TAKE(memory, work->weights, (size_t)work->weighted * work->n_sets * work->size);
    TAKE(memory, work->tangents, 3 * n_slots * work->n_sets);
}

int fm_symmetry_functions(const fm_symmetry_plan *plan, const fm_environments *all, double *values, int32_t n_sets,
                          const double *weights, double *tangents) {
    int n = all->n_elements;
    workspace work = {.plan = plan,
                      .size = n * plan->n_radial + n * (n + 1) / 2 * plan->n_angular,
                      .n_sets = tangents ? n_sets : 0,
                      .weighted = tangents && weights,
                      .differentiated = tangents != NULL};
    arena memory = {0};
    size_t n_slots = most_slots(all, n);
    lay_out(&work, &memory, n_slots);
    if (!open_arena(&memory)) return 1;
    lay_out(&work, &memory, n_slots);
    for (int start = 0; start < all->n_atoms; start += GROUP)
        describe_group(&work, all, start, values, weights, tangents);
    free(memory.base);
    return 0;
}
