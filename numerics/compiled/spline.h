// An estimated link, logistic(s(z)), for the batch routines; and the sums in the coefficients of s.
// Here s is any piecewise cubic, with four coefficients for each piece.

#include "binmix_spline.h"

#define SPLINE_SIZE (4 * SPLINE_PIECES)

typedef struct {
    struct binmix_batch_link link;
    double centre, inverse_width, pieces[SPLINE_PIECES][4];
} Spline;

// Where n vectors of predictors lie, and s with its two derivatives there.
typedef struct {
    vec *piece, *x, *height, *rise, *curve;
} Place;

#define PLACE_ON_STACK(name) \
    vec name##_memory[5][TILE / LANES]; \
    Place name = {name##_memory[0], name##_memory[1], name##_memory[2], name##_memory[3], \
                  name##_memory[4]}

static void locate(const Spline *spline, size_t n, const vec *z, Place at) {
    const double scale = spline->inverse_width, last = spline_knots[SPLINE_PIECES];
    for (size_t v = 0; v < n; v++) {
        vec u = (z[v] - spline->centre) * scale, piece = v_zero();
        u = v_minimum(v_maximum(u, SPLAT(spline_knots[0])), SPLAT(last));
        for (size_t j = 1; j < SPLINE_PIECES; j++) {
            piece += v_number(WHERE(u >= spline_knots[j]));
        }
        at.piece[v] = piece, at.x[v] = u;
    }
    for (size_t v = 0; v < n; v++) {
        const double *pieces = (const double *) (at.piece + v);
#define KNOT(lane) spline_knots[(int) pieces[lane]]
#define POWER(lane, n) spline->pieces[(int) pieces[lane]][n]
#define POWER_0(lane) POWER(lane, 0)
#define POWER_1(lane) POWER(lane, 1)
#define POWER_2(lane) POWER(lane, 2)
#define POWER_3(lane) POWER(lane, 3)
        const vec knot = {EACH_LANE(KNOT)}, x = at.x[v] - knot;
        const vec a0 = {EACH_LANE(POWER_0)}, a1 = {EACH_LANE(POWER_1)};
        const vec a2 = {EACH_LANE(POWER_2)}, a3 = {EACH_LANE(POWER_3)};
        at.x[v] = x;
        at.height[v] = SPLINE_HEIGHT(x, a0, a1, a2, a3);
        at.rise[v] = scale * SPLINE_RISE(x, a1, a2, a3);
        at.curve[v] = scale * scale * SPLINE_CURVE(x, a2, a3);
    }
}

// From derivatives in s to those in the predictor.
static void chain(size_t n, Place at, vec *slope, vec *bend) {
    for (size_t v = 0; v < n; v++) {
        bend[v] = SPLINE_PREDICTOR_PAIR(slope[v], bend[v], at.rise[v], at.curve[v]);
        slope[v] = SPLINE_BY_PREDICTOR(slope[v], at.rise[v]);
    }
}

static void spline_terms(const struct binmix_batch_link *link, size_t n, const vec *z,
        const vec *successes, const vec *failures, vec *value, vec *slope, vec *bend) {
    PLACE_ON_STACK(at);
    locate((const Spline *) link, n, z, at);
    logit_tile_terms(link, n, at.height, successes, failures, value, slope, bend);
    chain(n, at, slope, bend);
}

static void spline_binary_terms(const struct binmix_batch_link *link, size_t n, const vec *z,
        const vec *successes, vec *chance, vec *slope, vec *bend) {
    PLACE_ON_STACK(at);
    locate((const Spline *) link, n, z, at);
    logit_tile_binary_terms(link, n, at.height, successes, chance, slope, bend);
    chain(n, at, slope, bend);
}

static void spline_probabilities(const struct binmix_batch_link *link, size_t n, const vec *z,
        vec *of_failure, vec *of_success) {
    PLACE_ON_STACK(at);
    locate((const Spline *) link, n, z, at);
    logit_tile_probabilities(link, n, at.height, of_failure, of_success);
}

size_t binmix_spline_size(void) { return sizeof(Spline); }

// Makes `memory`, of that size, a link.
void binmix_spline_link(void *memory, double centre, double width, const double *pieces) {
    Spline *spline = (Spline *) memory;
    const struct binmix_batch_link link = {spline_terms, spline_binary_terms, spline_probabilities};
    spline->link = link, spline->centre = centre, spline->inverse_width = 1.0 / width;
    memcpy(spline->pieces, pieces, sizeof spline->pieces);
}

// A pass's further columns: five for each component's place, and then the factors.
static size_t count_spline_columns(const Model *model) {
    return model->n_components * (2 * model->n_components + 8) + 1;
}

size_t binmix_spline_work_size(const Rows *rows, const Model *model) {
    Arena arena = arena_in(NULL);
    lay_out(rows, model, &arena);
    take_columns(&arena, count_spline_columns(model));
    return arena.used;
}

#define AT_ROW(columns, index) ((const double *) COLUMN(columns, index))[row]

INLINE void add_four(double *restrict to, double factor, const double *restrict four) {
    for (size_t a = 0; a < 4; a++) {
        to[a] += factor * four[a];
    }
}

// The factors are a unit's derivatives in each component's s: the first, then the second with every
// component's s, and then with every class's logit.
static void add_spline_row(const Pass *t, size_t row, const vec *places, double *border) {
    const size_t K = t->components;
    const double scale = ((const Spline *) t->link)->inverse_width;
    double *own = border + t->size * SPLINE_SIZE, *gradient = own + SPLINE_SIZE * SPLINE_SIZE;
    for (size_t k = 0; k < K; k++) {
        const size_t column = 4 * (size_t) (int) AT_ROW(places, 5 * k);
        const double x = AT_ROW(places, 5 * k + 1), slope = AT_ROW(t->factors, k);
        const double basis[4] = SPLINE_BASIS(x), slopes[4] = SPLINE_BASIS_SLOPES(x);
        add_four(gradient + column, SPLINE_BY_COEFFICIENT(slope, 1.0), basis);
        for (size_t l = 0; l < K; l++) {
            const double bend = AT_ROW(t->factors, K + k * K + l), rise = AT_ROW(places, 5 * l + 3);
            const double own_slope = k == l ? slope * scale : 0.0;
            double cross[4], *to = border + first_coefficient(t, l) * SPLINE_SIZE + column;
            for (size_t a = 0; a < 4; a++) {
                cross[a] = SPLINE_COEFFICIENT_PREDICTOR(own_slope, bend, rise, basis[a], slopes[a]);
            }
            for (size_t j = 0; j < t->p; j++) {
                add_four(to + j * SPLINE_SIZE, AT_ROW(t->design, j), cross);
            }
            if (l >= k) {
                const double other_x = AT_ROW(places, 5 * l + 1), part = k == l ? bend / 2 : bend;
                const double other[4] = SPLINE_BASIS(other_x);
                to = own + 4 * (size_t) (int) AT_ROW(places, 5 * l) * SPLINE_SIZE + column;
                for (size_t b = 0; b < 4; b++) {
                    add_four(to + b * SPLINE_SIZE, SPLINE_COEFFICIENT_PAIR(part, 1.0, other[b]), basis);
                }
            }
        }
        for (size_t c = 0; c + 1 < t->classes; c++) {
            const double factor = AT_ROW(t->factors, K + K * K + k * t->classes + c);
            for (size_t i = 0; i < t->q; i++) {
                add_four(border + (c * t->q + i) * SPLINE_SIZE + column,
                         SPLINE_BY_COEFFICIENT(factor, AT_ROW(t->membership, i)), basis);
            }
        }
    }
}

// For rows without groups, and a model whose link is a Spline. `border` has SPLINE_SIZE columns.
// Its rows are the Hessian with the logits and the coefficients; then a matrix that, added to its
// transpose, is the Hessian within the spline; and last the gradient.
void binmix_spline_sums(const Rows *rows, const Model *model, double *border, void *work) {
    Pass pass = begin(rows, model, work), *t = &pass;
    const size_t K = t->components;
    Arena arena = arena_in(work);
    lay_out(rows, model, &arena);
    vec *places = take_columns(&arena, count_spline_columns(model));
    t->factors = COLUMN(places, 5 * K);
    memset(border, 0, (t->size + SPLINE_SIZE + 1) * SPLINE_SIZE * sizeof(double));
    for (size_t first = 0; first < rows->n_rows; first += TILE) {
        size_t count = smaller(TILE, rows->n_rows - first), n = vectors_for(count);
        if (rows->weights) {
            load_factors(t->weight, rows->weights + first, count);
        } else {
            indicate(t->weight, 0, count);
        }
        load_membership(t, first, count, rows->n_rows);
        load_rows(t, first, count);
        for (size_t k = 0; k < K; k++) {
            vec *own = COLUMN(places, 5 * k);
            Place at = {own, COLUMN(own, 1), COLUMN(own, 2), COLUMN(own, 3), COLUMN(own, 4)};
            predict_component(t, n, k);
            locate((const Spline *) t->link, n, t->predictor, at);
            logit_tile_terms(t->link, n, at.height, t->successes, rows->trials ? t->failures : NULL,
                             COLUMN(t->value, k), COLUMN(t->slope, k), COLUMN(t->bend, k));
        }
        mix(t, first, count);
        for (size_t k = 0; k < K; k++) {
            SET_FACTOR(k, PREDICTOR_SCORE(k));
            for (size_t l = 0; l < K; l++) {
                SET_FACTOR(K + k * K + l, k == l
                    ? predictor_predictor_within(SHARE(k), SLOPE(k), BEND(k))
                    : predictor_predictor_between(SHARE(k), SLOPE(k), SHARE(l), SLOPE(l)));
            }
            for (size_t c = 0; c + 1 < t->classes; c++) {
                SET_FACTOR(K + K * K + k * t->classes + c, c == k
                    ? logit_predictor_within(SHARE(k), SLOPE(k))
                    : logit_predictor_between(SHARE(c), SHARE(k), SLOPE(k)));
            }
        }
        for (size_t row = 0; row < count; row++) {
            add_spline_row(t, row, places, border);
        }
    }
    for (size_t column = 0; column < SPLINE_SIZE; column++) {
        complete_logits(t, border + column, SPLINE_SIZE);
    }
}
