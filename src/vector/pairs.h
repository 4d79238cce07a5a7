/* One level of a decimated transform: children 2i and 2i + 1, of sizes n₁ and n₂, to and from parent i and its
 * coefficient. All values are block means. */

INLINE double root_size(double n1, double n2) { return sqrt(n1 * n2 / (n1 + n2)); }

INLINE void analyse_each(int family, int kind, double p, const double *children, double n1, double n2,
                         double *restrict parents, double *restrict details, ptrdiff_t count) {
    double root = root_size(n1, n2), w1 = n1 / (n1 + n2), w2 = n2 / (n1 + n2);
    EACH(i, count) {
        double m1 = children[2 * i], m2 = children[2 * i + 1];
        double m = m1 == m2 ? m1 : multiply_add(w1, m1, w2 * m2);
        parents[i] = m;
        details[i] = statistic(family, kind, p, m1, m2, m, n1, n2, root);
    }
}

static void analyse(const Rule *rule, const double *children, double n1, double n2, double *parents,
                    double *details, ptrdiff_t count) {
    double p = rule->parameter;
    switch (rule->statistic) {
    case FISZ: WITH_FAMILY(rule, analyse_each, FISZ, p, children, n1, n2, parents, details, count) break;
    case LRH: WITH_FAMILY(rule, analyse_each, LRH, p, children, n1, n2, parents, details, count) break;
    case HAAR: analyse_each(POISSON, HAAR, p, children, n1, n2, parents, details, count); break;
    default: analyse_each(POISSON, BINOMIAL_TREE, p, children, n1, n2, parents, details, count);
    }
}

/* A child outside the family's range is clipped, and its sibling left alone. */
INLINE void synthesize_each(int family, int kind, double p, const double *parents, const double *details,
                            double n1, double n2, double *restrict children, ptrdiff_t count) {
    double root = root_size(n1, n2), step1 = root / n1, step2 = -root / n2, top = ceiling(family, p);
    EACH(i, count) {
        if (kind == HAAR) {
            children[2 * i] = multiply_add(step1, details[i], parents[i]);
            children[2 * i + 1] = multiply_add(step2, details[i], parents[i]);
        } else if (kind == FISZ) {
            double m = clip(parents[i], 0, top), detail = details[i] * deviation(family, p, m);
            children[2 * i] = clip(multiply_add(step1, detail, m), 0, top);
            children[2 * i + 1] = clip(multiply_add(step2, detail, m), 0, top);
        } else {
            double m = larger(parents[i], 0), share = clip(details[i], 0, 1);
            children[2 * i] = m * share * ((n1 + n2) / n1);
            children[2 * i + 1] = m * (1 - share) * ((n1 + n2) / n2);
        }
    }
}

/* Solving g for its split. As `room` falls from 1 to 0, the children move in a straight line from the parent's
 * mean to the most uneven split that the family allows, and g² rises, convex, from 0. Newton's method on a convex
 * function converges from any start, so long as it is kept inside the interval. */
enum { SPLITS = 32, MOST_STEPS = 200 };

typedef struct {
    double m[SPLITS], target[SPLITS], room[SPLITS];
    double low_size[SPLITS], high_size[SPLITS], lowest[SPLITS], highest[SPLITS];
} Splits;

INLINE void start_splits(int family, double p, const double *parents, const double *details, double n1, double n2,
                         Splits *restrict s, ptrdiff_t count) {
    double top = ceiling(family, p), root = root_size(n1, n2);
    EACH(i, count) {
        double m = clip(parents[i], 0, top), g = smaller(fabs(details[i]), 1e150);
        double low_size = details[i] < 0 ? n1 : n2, high_size = details[i] < 0 ? n2 : n1;
        double ratio = details[i] < 0 ? n1 / n2 : n2 / n1;
        double highest = smaller(multiply_add(m, ratio, m), top);
        double lowest = family == BINOMIAL && highest == top ? larger(m - (top - m) / ratio, 0) : 0;
        /* Start from the Fisz split, less the first term of the series in which the two differ. */
        double used = g * deviation(family, p, m) * root / larger(low_size * (m - lowest), TINY);
        double room = larger(1 - used * (1 - smaller(used * used, 1.4) * (1.0 / 10)), 1.0 / 64);
        double most = family == CHI_SQUARED ? HUGE_VAL : deviance(family, p, lowest, highest, m, low_size, high_size);
        s->room[i] = g * g >= most * (1 - 1e-13) ? 0 : room;
        s->m[i] = m, s->target[i] = g * g, s->lowest[i] = lowest, s->highest[i] = highest;
        s->low_size[i] = low_size, s->high_size[i] = high_size;
    }
}

/* Returns whether any split is still moving. Near the root, a step squares the error. */
INLINE int improve_splits(int family, double p, Splits *restrict s, ptrdiff_t count) {
    uint64_t moving = 0;
    EACH(i, count) {
        double m = s->m[i], room = s->room[i], span = m - s->lowest[i];
        double low = multiply_add(room, span, s->lowest[i]);
        double high = multiply_add(room, m - s->highest[i], s->highest[i]);
        /* Closer to 1, the start is exact to rounding, and the slope vanishes. */
        double open = smaller(1 - 1e-6 - room, low - 1e10 * TINY);
        double excess = deviance(family, p, low, high, m, s->low_size[i], s->high_size[i]) - s->target[i];
        double slope = 2 * s->low_size[i] * span * natural_difference(family, p, high, low);
        double step = smaller(open, room) > 0 ? excess / slope : 0;
        s->room[i] = clip(room + step, room * 0x1p-12, 0.5 + 0.5 * room);
        double resolved = family == CHI_SQUARED ? 0 : 1e-15;
        moving |= to_bits(multiply_add(1e-7, smaller(room, 1 - room), resolved) - fabs(step));
    }
    return (int)(moving >> 63);
}

INLINE void solve_each(int family, double p, const double *parents, const double *details, double n1, double n2,
                       double *restrict children, ptrdiff_t count) {
    Splits s;
    for (ptrdiff_t start = 0; start < count; start += SPLITS) {
        ptrdiff_t run = at_most(count - start, SPLITS);
        start_splits(family, p, parents + start, details + start, n1, n2, &s, run);
        for (int step = 0; step < MOST_STEPS && improve_splits(family, p, &s, run); step++) {}
        EACH(k, run) {
            ptrdiff_t i = start + k;
            double low = multiply_add(s.room[k], s.m[k] - s.lowest[k], s.lowest[k]);
            double high = multiply_add(s.room[k], s.m[k] - s.highest[k], s.highest[k]);
            low = s.target[k] > 0 ? low : s.m[k], high = s.target[k] > 0 ? high : s.m[k];
            children[2 * i] = details[i] < 0 ? low : high;
            children[2 * i + 1] = details[i] < 0 ? high : low;
        }
    }
}

static void synthesize(const Rule *rule, const double *parents, const double *details, double n1, double n2,
                       double *children, ptrdiff_t count) {
    double p = rule->parameter;
    switch (rule->statistic) {
    case FISZ: WITH_FAMILY(rule, synthesize_each, FISZ, p, parents, details, n1, n2, children, count) break;
    case LRH: WITH_FAMILY(rule, solve_each, p, parents, details, n1, n2, children, count) break;
    case HAAR: synthesize_each(POISSON, HAAR, p, parents, details, n1, n2, children, count); break;
    default: synthesize_each(POISSON, BINOMIAL_TREE, p, parents, details, n1, n2, children, count);
    }
}
