/* One level of a decimated transform: children 2i and 2i + 1, of sizes n₁ and n₂, to and from parent i and its
 * coefficient. All values are block means. */

enum { PAIRS = FETCHED }; /* analysed at a time */

/* What a level's pairs have in common. */
typedef struct {
    double n1, n2, w1, w2; /* sizes, and their shares of the total */
    double root;           /* √(n₁n₂/(n₁ + n₂)) */
    double step1, step2;   /* from the parent to each child, for a Haar detail of 1 */
} Sizes;

INLINE Sizes sizes_of(double n1, double n2) {
    double w1 = n1 / (n1 + n2), w2 = n2 / (n1 + n2), root = sqrt(n1 * w2);
    return (Sizes){n1, n2, w1, w2, root, w2 / root, -w1 / root};
}

/* Exact for equal means. The smaller block is never the first, so nothing cancels. */
INLINE double pooled(Sizes s, double m1, double m2) { return multiply_add(-s.w2, m1 - m2, m1); }

INLINE void analyse_each(int family, int kind, double p, const double *children, Sizes s, double *restrict parents,
                         double *restrict details, ptrdiff_t count) {
    EACH(i, count) {
        double m1 = children[2 * i], m2 = children[2 * i + 1], m = pooled(s, m1, m2);
        parents[i] = m;
        details[i] = kind == HAAR ? s.root * (m1 - m2) : kind == FISZ ? fisz(family, p, s.root, m1 - m2, m)
                     : m > 0 ? s.n1 * m1 / (s.n1 * m1 + s.n2 * m2) : 0.5;
    }
}

/* For Poisson blocks of equal size. Returns 0 if they need logarithms after all. */
INLINE int ratios_from_fisz(const double *children, Sizes s, double *restrict parents, double *restrict details,
                            ptrdiff_t count) {
    ALIGNED double w[PAIRS];
    EACH(i, count) {
        double m1 = children[2 * i], m2 = children[2 * i + 1], m = pooled(s, m1, m2);
        double per_root = inverse_root(m), standardized = (m1 - m2) * per_root;
        parents[i] = m, details[i] = s.root * standardized, w[i] = unevenness(m1, m2, standardized * per_root / 2);
    }
    return fisz_to_ratio(details, w, count);
}

INLINE void analyse_ratios(int family, const Rule *rule, const double *children, Sizes s, double *restrict parents,
                           double *restrict details, ptrdiff_t count) {
    ALIGNED double m1[PAIRS], m2[PAIRS], first[PAIRS], second[PAIRS];
    double p = rule->parameter;
    if (family == POISSON && s.n1 == s.n2 && ratios_from_fisz(children, s, parents, details, count)) return;
    EACH(i, count) m1[i] = children[2 * i], m2[i] = children[2 * i + 1], parents[i] = pooled(s, m1[i], m2[i]);
    half_deviances(rule, m1, parents, first, count);
    half_deviances(rule, m2, parents, second, count);
    EACH(i, count) details[i] = likelihood_ratio(family, p, multiply_add(s.n1, first[i], s.n2 * second[i]),
                                                 s.root * (m1[i] - m2[i]), smaller(m1[i], m2[i]), parents[i]);
}

INLINE void analyse_run(int family, int kind, const Rule *rule, const double *children, Sizes s, double *parents,
                        double *details, ptrdiff_t count) {
    if (kind == LRH) analyse_ratios(family, rule, children, s, parents, details, count);
    else analyse_each(family, kind, rule->parameter, children, s, parents, details, count);
}

INLINE void analyse_runs(int family, int kind, const Rule *rule, const double *children, Sizes s, double *parents,
                         double *details, ptrdiff_t count, Ahead *ahead) {
    for (; count >= PAIRS; count -= PAIRS, children += 2 * PAIRS, parents += PAIRS, details += PAIRS) {
        if (ahead) fetch(ahead);
        analyse_run(family, kind, rule, children, s, parents, details, PAIRS);
    }
    if (count > 0) analyse_run(family, kind, rule, children, s, parents, details, count);
}

static void analyse_pairs(const Rule *rule, const double *children, const Sizes *s, double *parents, double *details,
                          ptrdiff_t count, Ahead *ahead) {
    switch (rule->statistic) {
    case FISZ: WITH_FAMILY(rule, analyse_runs, FISZ, rule, children, *s, parents, details, count, ahead) break;
    case LRH: WITH_FAMILY(rule, analyse_runs, LRH, rule, children, *s, parents, details, count, ahead) break;
    case HAAR: analyse_runs(POISSON, HAAR, rule, children, *s, parents, details, count, ahead); break;
    default: analyse_runs(POISSON, BINOMIAL_TREE, rule, children, *s, parents, details, count, ahead);
    }
}

static void analyse(const Rule *rule, const double *children, double n1, double n2, double *parents, double *details,
                    ptrdiff_t count) {
    Sizes s = sizes_of(n1, n2);
    analyse_pairs(rule, children, &s, parents, details, count, NULL);
}

/* A child outside the family's range is clipped, and its sibling left alone. */
INLINE void synthesize_each(int family, int kind, double p, const double *parents, const double *details, Sizes s,
                            double *restrict children, ptrdiff_t count) {
    double top = ceiling(family, p);
    ALIGNED double m[RUN], detail[RUN];
    /* Short loops overlap better than one long one. */
    if (kind == FISZ) for (; count > 0; count -= RUN, parents += RUN, details += RUN, children += 2 * RUN) {
        ptrdiff_t run = at_most(count, RUN);
        EACH(i, run) m[i] = clip(parents[i], 0, top);
        EACH(i, run) detail[i] = details[i] * deviation(family, p, m[i]);
        EACH(i, run) {
            children[2 * i] = clip(multiply_add(s.step1, detail[i], m[i]), 0, top);
            children[2 * i + 1] = clip(multiply_add(s.step2, detail[i], m[i]), 0, top);
        }
    } else EACH(i, count) {
        if (kind == HAAR) {
            children[2 * i] = multiply_add(s.step1, details[i], parents[i]);
            children[2 * i + 1] = multiply_add(s.step2, details[i], parents[i]);
        } else {
            double mean = larger(parents[i], 0), share = clip(details[i], 0, 1);
            children[2 * i] = mean * share * (1 / s.w1);
            children[2 * i + 1] = mean * (1 - share) * (1 / s.w2);
        }
    }
}

/* Solving g for its split. As `leeway` falls from 1 to 0, the children move in a straight line from the parent's
 * mean to the most uneven split that the family allows, and g² rises, convex, from 0. Newton's method on a convex
 * function converges from any start, so long as it is kept inside the interval. */
enum { SPLITS = 64, MOST_STEPS = 200 };

typedef struct {
    ALIGNED double m[SPLITS], target[SPLITS], leeway[SPLITS]; /* the target is g²/2 */
    double low_size[SPLITS], high_size[SPLITS], lowest[SPLITS], highest[SPLITS];
    double low[SPLITS], high[SPLITS], low_deviance[SPLITS], high_deviance[SPLITS], slope[SPLITS];
} PairSplits;

INLINE void place_children(PairSplits *s, ptrdiff_t count) {
    EACH(i, count) {
        s->low[i] = multiply_add(s->leeway[i], s->m[i] - s->lowest[i], s->lowest[i]);
        s->high[i] = multiply_add(s->leeway[i], s->m[i] - s->highest[i], s->highest[i]);
    }
}

/* The split that g asks for over the one that f would, as a polynomial in the square of the latter. It is fitted
 * for equal Poisson blocks, where it is good to 1e-5 unless one has nine times the other's count. */
INLINE double shortfall(double u) {
    double u2 = u * u, tail = multiply_add(u2, -0.00582563, multiply_add(u, 0.01475593, -0.0162837));
    return multiply_add(u2 * u2, tail, cubic(u, u2, 1, -1.0 / 12, -0.0101138, 0.00442503));
}

INLINE void start_splits(int family, const Rule *rule, const double *parents, const double *details, Sizes sizes,
                         PairSplits *restrict s, ptrdiff_t count) {
    double p = rule->parameter, top = ceiling(family, p), n1 = sizes.n1, n2 = sizes.n2;
    EACH(i, count) {
        double m = clip(parents[i], 0, top), g = smaller(fabs(details[i]), 1e150);
        double low_size = details[i] < 0 ? n1 : n2, ratio = details[i] < 0 ? n1 / n2 : n2 / n1;
        double highest = smaller(multiply_add(m, ratio, m), top);
        double lowest = family == BINOMIAL && highest == top ? larger(m - (top - m) / ratio, 0) : 0;
        s->leeway[i] = g * deviation(family, p, m) * sizes.root / larger(low_size * (m - lowest), TINY);
        s->m[i] = m, s->target[i] = g * g / 2, s->lowest[i] = lowest, s->highest[i] = highest;
        s->low_size[i] = low_size, s->high_size[i] = n1 + n2 - low_size;
    }
    if (family == POISSON && n1 == n2) {
        EACH(i, count) s->low_deviance[i] = s->m[i], s->high_deviance[i] = (2 * LN2 - 1) * s->m[i];
    } else {
        half_deviances(rule, s->lowest, s->m, s->low_deviance, count);
        half_deviances(rule, s->highest, s->m, s->high_deviance, count);
    }
    EACH(i, count) {
        double used = s->leeway[i], leeway = larger(1 - used * shortfall(smaller(used * used, 1.39)), 1.0 / 64);
        double most = s->low_size[i] * s->low_deviance[i] + s->high_size[i] * s->high_deviance[i];
        s->leeway[i] = family != CHI_SQUARED && s->target[i] >= most * (1 - 1e-13) ? 0 : leeway;
    }
}

/* A Newton step with Chebyshev's correction, which cubes a small error. Returns whether any split is still moving. */
INLINE int improve_splits(int family, const Rule *rule, PairSplits *restrict s, ptrdiff_t count) {
    double p = rule->parameter, resolved = family == CHI_SQUARED ? 0 : 1e-15;
    uint64_t moving = 0;
    place_children(s, count);
    half_deviances(rule, s->low, s->m, s->low_deviance, count);
    half_deviances(rule, s->high, s->m, s->high_deviance, count);
    EACH(i, count) s->slope[i] = natural_difference(family, p, s->high[i], s->low[i]);
    EACH(i, count) {
        double leeway = s->leeway[i], fall = s->m[i] - s->lowest[i], rise = s->highest[i] - s->m[i];
        double excess = s->low_size[i] * s->low_deviance[i] + s->high_size[i] * s->high_deviance[i] - s->target[i];
        double curvature = s->low_size[i] * standardized_square(family, p, fall, s->low[i])
                           + s->high_size[i] * standardized_square(family, p, rise, s->high[i]);
        double per_slope = 1 / (s->low_size[i] * fall * s->slope[i]), step = excess * per_slope;
        step *= 1 + larger(smaller(0.5 * curvature * per_slope * step, 0.1), -0.1);
        /* At 0 there is nothing left to move. Close to 1 the start is exact to rounding, and the slope vanishes. */
        step = smaller(smaller(leeway, 1 - 1e-6 - leeway), s->low[i] - 1e10 * TINY) > 0 ? step : 0;
        s->leeway[i] = clip(leeway + step, leeway * 0x1p-12, 0.5 + 0.5 * leeway);
        moving |= to_bits(multiply_add(2e-5, smaller(leeway, 1 - leeway), resolved) - fabs(step));
    }
    return (int)(moving >> 63);
}

INLINE void solve_each(int family, const Rule *rule, const double *parents, const double *details, Sizes sizes,
                       double *restrict children, ptrdiff_t count) {
    PairSplits s;
    for (; count > 0; count -= SPLITS, parents += SPLITS, details += SPLITS, children += 2 * SPLITS) {
        ptrdiff_t run = at_most(count, SPLITS);
        start_splits(family, rule, parents, details, sizes, &s, run);
        for (int step = 0; step < MOST_STEPS && improve_splits(family, rule, &s, run); step++) {}
        place_children(&s, run);
        EACH(i, run) {
            double low = s.target[i] > 0 ? s.low[i] : s.m[i], high = s.target[i] > 0 ? s.high[i] : s.m[i];
            children[2 * i] = details[i] < 0 ? low : high;
            children[2 * i + 1] = details[i] < 0 ? high : low;
        }
    }
}

static void synthesize_pairs(const Rule *rule, const double *parents, const double *details, const Sizes *s,
                             double *children, ptrdiff_t count) {
    switch (rule->statistic) {
    case FISZ: WITH_FAMILY(rule, synthesize_each, FISZ, rule->parameter, parents, details, *s, children, count) break;
    case LRH: WITH_FAMILY(rule, solve_each, rule, parents, details, *s, children, count) break;
    case HAAR: synthesize_each(POISSON, HAAR, 0, parents, details, *s, children, count); break;
    default: synthesize_each(POISSON, BINOMIAL_TREE, 0, parents, details, *s, children, count);
    }
}

static void synthesize(const Rule *rule, const double *parents, const double *details, double n1, double n2,
                       double *children, ptrdiff_t count) {
    Sizes s = sizes_of(n1, n2);
    synthesize_pairs(rule, parents, details, &s, children, count);
}
