/* The bispectrum of Bartók et al., Phys. Rev. Lett. 104, 136403 (2010), in the convention of Thompson et al.,
 * J. Comput. Phys. 285, 316 (2015).
 *
 * A bond of direction n maps to the unit quaternion g = cos θ + n sin θ, with θ growing with its length.
 * u(j) is the weighted sum over bonds of the Wigner matrices U(j) of g, and a component is the real inner
 * product of u(j) with the Clebsch-Gordan product of u(j1) and u(j2).
 *
 * Derivatives need no second recursion: dU = U ρ(g⁻¹ dg), where ρ is tridiagonal and
 * g⁻¹ dg = n dθ + sin θ cos θ dn - sin² θ n × dn.
 *
 * Every matrix here obeys M[j - m][j - n] = (-1)^(m - n) conj M[m][n], so only rows m ≤ j / 2 are kept. */
#include "descriptor_lanes.h"

typedef struct {
    lanes re, im;
} complex_lanes;

/* A slot on the 3-sphere. */
typedef struct {
    lanes cosine, sine, angle_slope, weight, weight_slope;
} point;

typedef struct {
    const fm_bispectrum_plan *plan;
    int half_total, full_total;
    int *half_at, *full_at, *product_at; /* where the matrix of each j, or of each product, begins */
    double *roots;                       /* √n */
    slot *slots;
    point *points;
    complex_lanes *wigner, *slopes;      /* of one slot: U, and the three derivatives of its weighted U */
    complex_lanes *half_sums, *density;  /* u by channel: its upper rows, and all of it */
    complex_lanes *products, *adjoints;
    lanes *results, *weights;
} workspace;

FM_INLINE int half_size(int j) { return (j / 2 + 1) * (j + 1); }

FM_INLINE point place_on_sphere(const fm_bispectrum_plan *plan, const fm_environments *all, int start,
                                   const slot *place) {
    point at = {0};
    EACH_ATOM(lane) {
        if (place->bond[lane] < 0) continue;
        int partner = all->partners[place->bond[lane]];
        int pair = all->centres[start + lane] * all->n_elements + partner;
        double r = place->distance[lane], rate = HALF_TURN / (plan->cutoffs[pair] - plan->rmin0);
        double phase = rate * (r - plan->rmin0), sine = sin(plan->rfac0 * phase);
        double sign = sine < 0 ? -1 : 1; /* below rmin0 the convention takes -g */
        at.cosine[lane] = sign * cos(plan->rfac0 * phase);
        at.sine[lane] = sign * sine;
        at.angle_slope[lane] = plan->rfac0 * rate;

        double weight = 1, slope = 0;
        if (plan->switched && phase > 0) weight = (cos(phase) + 1) / 2, slope = -rate * sin(phase) / 2;
        if (plan->inner && r < plan->inner[2 * pair] + plan->inner[2 * pair + 1]) {
            double inner_rate = HALF_TURN / 2 / plan->inner[2 * pair + 1];
            double inner_phase = fmax(0, HALF_TURN / 2 + inner_rate * (r - plan->inner[2 * pair]));
            double rise = (1 - cos(inner_phase)) / 2;
            slope = slope * rise + weight * inner_rate * sin(inner_phase) / 2;
            weight *= rise;
        }
        at.weight[lane] = plan->neighbour_weights[partner] * weight;
        at.weight_slope[lane] = plan->neighbour_weights[partner] * slope;
    }
    return at;
}

/* U(1) is [[p, q], [-conj q, conj p]]; each row of U(j) follows from one row of U(j - 1) and one of U(1). */
FM_INLINE void wigner_matrices(const workspace *work, const slot *place, const point *at) {
    lanes scale = at->sine / place->distance;
    complex_lanes p = {at->cosine, scale * place->vector[0]};
    complex_lanes q = {scale * place->vector[1], scale * place->vector[2]};
    const complex_lanes rows[2][2] = {{p, q}, {{-q.re, q.im}, {p.re, -p.im}}};
    work->wigner[0] = (complex_lanes){(lanes){0} + 1, (lanes){0}};
    for (int j = 1; j <= work->plan->twojmax; j++)
        for (int m = 0; 2 * m <= j; m++) {
            int middle = 2 * m == j;
            const complex_lanes *below = work->wigner + work->half_at[j - 1] + (m - middle) * j;
            complex_lanes *row = work->wigner + work->half_at[j] + m * (j + 1);
            complex_lanes a = rows[middle][0], b = rows[middle][1], carried = {0};
            double norm = 1 / work->roots[j - m];
            for (int n = 0; n < j; n++) {
                complex_lanes z = below[n];
                double stay = norm * work->roots[j - n], move = norm * work->roots[n + 1];
                row[n].re = carried.re + stay * (a.re * z.re - a.im * z.im);
                row[n].im = carried.im + stay * (a.re * z.im + a.im * z.re);
                carried.re = move * (b.re * z.re - b.im * z.im);
                carried.im = move * (b.re * z.im + b.im * z.re);
            }
            row[j] = carried;
        }
}

/* Set work->slopes, [entry][3], to the derivatives of the weighted U by the bond's vector. */
FM_INLINE void wigner_slopes(const workspace *work, const slot *place, const point *at) {
    lanes n[3], grow[3], turn[3][3]; /* turn[x][a]: part a of g⁻¹ dg/dx, times the weight */
    lanes inverse = 1 / place->distance;
    lanes across = at->weight * at->sine * at->cosine * inverse, twist = at->weight * at->sine * at->sine * inverse;
    for (int x = 0; x < 3; x++) n[x] = place->vector[x] * inverse;
    for (int x = 0; x < 3; x++) {
        int y = (x + 1) % 3, z = (x + 2) % 3;
        grow[x] = at->weight_slope * n[x];
        for (int a = 0; a < 3; a++) turn[x][a] = (at->weight * at->angle_slope - across) * n[x] * n[a];
        turn[x][x] += across;
        turn[x][y] -= twist * n[z];
        turn[x][z] += twist * n[y];
    }
    const complex_lanes *u = work->wigner;
    complex_lanes *to = work->slopes;
    for (int j = 0; j <= work->plan->twojmax; j++)
        for (int m = 0; 2 * m <= j; m++)
            for (int k = 0; k <= j; k++, u++, to += 3) {
                double down = work->roots[k] * work->roots[j - k + 1], up = work->roots[k + 1] * work->roots[j - k];
                const complex_lanes *left = u - (k > 0), *right = u + (k < j);
                complex_lanes first = {(double)(2 * k - j) * u->im, (double)(j - 2 * k) * u->re};
                complex_lanes second = {down * left->re - up * right->re, down * left->im - up * right->im};
                complex_lanes third = {-down * left->im - up * right->im, down * left->re + up * right->re};
                for (int x = 0; x < 3; x++) {
                    to[x].re = grow[x] * u->re + turn[x][0] * first.re + turn[x][1] * second.re + turn[x][2] * third.re;
                    to[x].im = grow[x] * u->im + turn[x][0] * first.im + turn[x][1] * second.im + turn[x][2] * third.im;
                }
            }
}

FM_INLINE void expand_density(const workspace *work, const fm_environments *all, int start, int n_slots) {
    const fm_bispectrum_plan *plan = work->plan;
    memset(work->half_sums, 0, (size_t)plan->n_channels * work->half_total * sizeof(complex_lanes));
    for (int s = 0; s < n_slots; s++) {
        work->points[s] = place_on_sphere(plan, all, start, work->slots + s);
        wigner_matrices(work, work->slots + s, work->points + s);
        complex_lanes *sum = work->half_sums + work->slots[s].channel * work->half_total;
        lanes weight = work->points[s].weight;
        for (int entry = 0; entry < work->half_total; entry++) {
            sum[entry].re += weight * work->wigner[entry].re;
            sum[entry].im += weight * work->wigner[entry].im;
        }
    }
    for (int channel = 0; channel < plan->n_channels; channel++) {
        lanes own = {0};
        for (int lane = 0; lane < group_size(all, start); lane++)
            own[lane] = plan->self_weights[all->centres[start + lane] * plan->n_channels + channel];
        for (int j = 0; j <= plan->twojmax; j++) {
            const complex_lanes *half = work->half_sums + channel * work->half_total + work->half_at[j];
            complex_lanes *full = work->density + channel * work->full_total + work->full_at[j];
            for (int m = 0; 2 * m <= j; m++)
                for (int n = 0; n <= j; n++) {
                    complex_lanes z = half[m * (j + 1) + n];
                    double sign = (m + n) % 2 ? -1 : 1;
                    if (m == n) z.re += own;
                    full[(j - m) * (j + 1) + j - n] = (complex_lanes){sign * z.re, -sign * z.im};
                    full[m * (j + 1) + n] = z;
                }
        }
    }
}

/* Rows that stand for their mirror images too are doubled, so that inner products are plain sums. */
FM_INLINE void couple(const workspace *work, int index) {
    const int32_t *product = work->plan->products + 6 * index;
    int j1 = product[1], j2 = product[3], j = product[4], shift = (j1 + j2 - j) / 2;
    const complex_lanes *u1 = work->density + product[0] * work->full_total + work->full_at[j1];
    const complex_lanes *u2 = work->density + product[2] * work->full_total + work->full_at[j2];
    const double *coupling = work->plan->couplings + product[5];
    complex_lanes *to = work->products + work->product_at[index];
    for (int m = shift; 2 * (m - shift) <= j; m++)
        for (int n = shift; n <= j + shift; n++) {
            int n_low = n > j2 ? n - j2 : 0, n_high = n < j1 ? n : j1;
            complex_lanes total = {0};
            for (int m1 = m > j2 ? m - j2 : 0; m1 <= m && m1 <= j1; m1++) {
                const complex_lanes *row1 = u1 + m1 * (j1 + 1), *row2 = u2 + (m - m1) * (j2 + 1);
                complex_lanes sum = {0};
                for (int n1 = n_low; n1 <= n_high; n1++) {
                    complex_lanes a = row1[n1], b = row2[n - n1];
                    sum.re += coupling[n1 * j2 + n] * (a.re * b.re - a.im * b.im);
                    sum.im += coupling[n1 * j2 + n] * (a.re * b.im + a.im * b.re);
                }
                total.re += coupling[m1 * j2 + m] * sum.re;
                total.im += coupling[m1 * j2 + m] * sum.im;
            }
            double copies = 2 * (m - shift) == j ? 1 : 2;
            *to++ = (complex_lanes){copies * total.re, copies * total.im};
        }
}

/* One of the three parts of a component's gradient by u. */
typedef struct {
    int channel, j;
    double factor;
    const complex_lanes *matrix;
} gradient_part;

FM_INLINE gradient_part part_of(const workspace *work, int component, int which) {
    const int32_t *entry = work->plan->gradients + 2 * (3 * component + which);
    return (gradient_part){entry[0], work->plan->products[6 * entry[1] + 4], work->plan->factors[3 * component + which],
                           work->products + work->product_at[entry[1]]};
}

FM_INLINE lanes component_value(const workspace *work, int component) {
    gradient_part part = part_of(work, component, 0);
    const complex_lanes *u = work->density + part.channel * work->full_total + work->full_at[part.j];
    lanes sum = {0};
    for (int entry = 0; entry < half_size(part.j); entry++)
        sum += part.matrix[entry].re * u[entry].re + part.matrix[entry].im * u[entry].im;
    return sum;
}

/* Add the inner products of a matrix with the three derivatives of U. */
FM_INLINE void project(const complex_lanes *matrix, const complex_lanes *slopes, int count, double factor,
                          lanes *result) {
    lanes re[3] = {0}, im[3] = {0};
    for (int entry = 0; entry < count; entry++)
        for (int x = 0; x < 3; x++) {
            re[x] += matrix[entry].re * slopes[3 * entry + x].re;
            im[x] += matrix[entry].im * slopes[3 * entry + x].im;
        }
    for (int x = 0; x < 3; x++) result[x] += factor * (re[x] + im[x]);
}

/* Set work->adjoints, [set][channel], to the gradient by u of each weighted sum of components. */
FM_INLINE void sum_gradients(const workspace *work, int n_sets) {
    const fm_bispectrum_plan *plan = work->plan;
    memset(work->adjoints, 0, (size_t)n_sets * plan->n_channels * work->half_total * sizeof(complex_lanes));
    for (int set = 0; set < n_sets; set++)
        for (int k = 0; k < 3 * plan->size; k++) {
            gradient_part part = part_of(work, k / 3, k % 3);
            if (part.factor == 0) continue;
            lanes weight = part.factor * work->weights[set * plan->size + k / 3];
            complex_lanes *to =
                work->adjoints + (set * plan->n_channels + part.channel) * work->half_total + work->half_at[part.j];
            for (int entry = 0; entry < half_size(part.j); entry++) {
                to[entry].re += weight * part.matrix[entry].re;
                to[entry].im += weight * part.matrix[entry].im;
            }
        }
}

FM_INLINE void differentiate_slot(const workspace *work, int s, int n_sets, int weighted) {
    int channel = work->slots[s].channel;
    wigner_matrices(work, work->slots + s, work->points + s);
    wigner_slopes(work, work->slots + s, work->points + s);
    memset(work->results, 0, 3 * (size_t)n_sets * sizeof(lanes));
    for (int set = 0; set < n_sets; set++) {
        lanes *result = work->results + 3 * set;
        if (weighted) {
            const complex_lanes *adjoint = work->adjoints + (set * work->plan->n_channels + channel) * work->half_total;
            project(adjoint, work->slopes, work->half_total, 1, result);
            continue;
        }
        for (int which = 0; which < 3; which++) {
            gradient_part part = part_of(work, set, which);
            if (part.channel == channel && part.factor != 0)
                project(part.matrix, work->slopes + 3 * work->half_at[part.j], half_size(part.j), part.factor, result);
        }
    }
}

static void describe_group(const workspace *work, const fm_environments *all, int start, double *values,
                           int n_sets, const double *weights, double *tangents) {
    const fm_bispectrum_plan *plan = work->plan;
    int n_slots = fill_slots(all, start, plan->n_channels, plan->cutoffs, 0, work->slots);
    expand_density(work, all, start, n_slots);
    for (int index = 0; index < (tangents ? plan->n_products : plan->n_leading); index++) couple(work, index);
    if (values) {
        for (int k = 0; k < plan->size; k++) work->results[k] = plan->scales[k] * component_value(work, k);
        store_group(all, start, plan->size, work->results, values);
    }
    if (!tangents) return;
    if (weights) {
        load_group(all, start, (size_t)n_sets * plan->size, weights, work->weights);
        sum_gradients(work, n_sets);
    }
    for (int s = 0; s < n_slots; s++) {
        differentiate_slot(work, s, n_sets, weights != NULL);
        store_slot(work->slots + s, n_sets, work->results, tangents);
    }
}

static void lay_out(workspace *work, arena *memory, size_t n_slots, size_t n_sets, size_t n_weighted) {
    const fm_bispectrum_plan *plan = work->plan;
    size_t levels = plan->twojmax + 1, half = work->half_total, product_total = 0;
    for (int index = 0; index < plan->n_products; index++) product_total += half_size(plan->products[6 * index + 4]);
    TAKE(memory, work->half_at, levels);
    TAKE(memory, work->full_at, levels);
    TAKE(memory, work->product_at, plan->n_products);
    TAKE(memory, work->roots, levels + 1);
    TAKE(memory, work->slots, n_slots);
    TAKE(memory, work->points, n_slots);
    TAKE(memory, work->wigner, half);
    TAKE(memory, work->slopes, 3 * half);
    TAKE(memory, work->half_sums, plan->n_channels * half);
    TAKE(memory, work->density, (size_t)plan->n_channels * work->full_total);
    TAKE(memory, work->products, product_total);
    TAKE(memory, work->adjoints, n_weighted * plan->n_channels * half);
    TAKE(memory, work->results, 3 * n_sets + plan->size);
    TAKE(memory, work->weights, n_weighted * plan->size);
}

int fm_bispectrum(const fm_bispectrum_plan *plan, const fm_environments *all, double *values, int32_t n_sets,
                  const double *weights, double *tangents) {
    workspace work = {.plan = plan};
    for (int j = 0; j <= plan->twojmax; j++) work.half_total += half_size(j), work.full_total += (j + 1) * (j + 1);
    arena memory = {0};
    size_t n_slots = most_slots(all, plan->n_channels);
    lay_out(&work, &memory, n_slots, n_sets, weights ? n_sets : 0);
    if (!open_arena(&memory)) return 1;
    lay_out(&work, &memory, n_slots, n_sets, weights ? n_sets : 0);

    for (int j = 0, half = 0, full = 0; j <= plan->twojmax; half += half_size(j), j++, full += j * j)
        work.half_at[j] = half, work.full_at[j] = full;
    for (int index = 0, at = 0; index < plan->n_products; at += half_size(plan->products[6 * index + 4]), index++)
        work.product_at[index] = at;
    for (int n = 0; n <= plan->twojmax + 1; n++) work.roots[n] = sqrt(n);
    for (int start = 0; start < all->n_atoms; start += GROUP)
        describe_group(&work, all, start, values, n_sets, weights, tangents);
    free(memory.base);
    return 0;
}
