/* Deciding how much of each detail to keep, for every family, action and block size. */

enum { GROUP = 16 };

typedef struct {
    ALIGNED double m1[RUN], m2[RUN], m[RUN], n1[RUN], n2[RUN];
    double kept[RUN]; /* the share of the detail that survives */
} Comparisons;

INLINE void screen_each(int family, int kind, const Rule *rule, Comparisons *c, uint64_t *doubt, ptrdiff_t count) {
    double p = rule->parameter, t2 = square(rule->threshold);
    uint64_t signs = 0;
    EACH(i, count) {
        double m1 = c->m1[i], m2 = c->m2[i], m = c->m[i];
        double energy = c->n1[i] * square(m1 - m) + c->n2[i] * square(m2 - m);
        double outcome = screen(family, kind, p, t2, m1, m2, m, energy);
        c->kept[i] = smaller(smaller(c->n1[i], c->n2[i]), fabs(m1 - m2)) > 0 ? outcome : 0;
        signs |= to_bits(c->kept[i]);
    }
    *doubt = signs >> 63;
}

/* The size of each statistic, and of each Haar detail. Both are 0 where a block is empty. */
INLINE void measure_each(int family, int kind, const Rule *rule, const Comparisons *c, ptrdiff_t start,
                         double *restrict sizes, double *restrict details, ptrdiff_t count) {
    const double *m1 = c->m1 + start, *m2 = c->m2 + start, *m = c->m + start, *n1 = c->n1 + start, *n2 = c->n2 + start;
    ALIGNED double first[RUN], second[RUN];
    double p = rule->parameter;
    if (kind == LRH) half_deviances(rule, m1, m, first, count), half_deviances(rule, m2, m, second, count);
    EACH(i, count) {
        double product = n1[i] * n2[i];
        details[i] = product * inverse_root(product * (n1[i] + n2[i])) * fabs(m1[i] - m2[i]);
    }
    EACH(i, count) {
        double size = kind == FISZ ? fisz(family, p, 1, details[i], m[i])
                                   : likelihood_ratio(family, p, n1[i] * first[i] + n2[i] * second[i], details[i],
                                                      smaller(m1[i], m2[i]), m[i]);
        sizes[i] = details[i] > 0 ? size : 0;
    }
}

static void measure(const Rule *rule, const Comparisons *c, ptrdiff_t start, double *sizes, double *details,
                    ptrdiff_t count) {
    if (rule->statistic == LRH) {
        WITH_FAMILY(rule, measure_each, LRH, rule, c, start, sizes, details, count)
    } else {
        WITH_FAMILY(rule, measure_each, FISZ, rule, c, start, sizes, details, count)
    }
}

static void decide_hard(const Rule *rule, Comparisons *c, ptrdiff_t count) {
    uint64_t doubt;
    if (rule->statistic == LRH) {
        WITH_FAMILY(rule, screen_each, LRH, rule, c, &doubt, count)
    } else {
        WITH_FAMILY(rule, screen_each, FISZ, rule, c, &doubt, count)
    }
    for (ptrdiff_t start = 0; doubt && start < count; start += GROUP) {
        double sizes[GROUP], details[GROUP], *kept = c->kept + start;
        ptrdiff_t group = at_most(count - start, GROUP);
        uint64_t signs = 0;
        EACH(i, group) signs |= to_bits(kept[i]);
        if (!(signs >> 63)) continue;
        measure(rule, c, start, sizes, details, group);
        EACH(i, group) kept[i] = kept[i] >= 0 ? kept[i] : sizes[i] > rule->threshold ? 1.0 : 0.0;
    }
}

static void decide(const Rule *rule, Comparisons *c, ptrdiff_t count) {
    double sizes[RUN], details[RUN], t = rule->threshold;
    if (rule->action == HARD) {
        decide_hard(rule, c, count);
    } else if (rule->action == DROP) {
        EACH(i, count) c->kept[i] = 0;
    } else {
        measure(rule, c, 0, sizes, details, count);
        if (rule->action == SOFT) EACH(i, count) c->kept[i] = larger(1 - t / sizes[i], 0);
        else EACH(i, count) c->kept[i] = sizes[i] / larger(details[i], TINY);
    }
}

/* ---- Decimated levels, where block i of a level has children 2i and 2i + 1 ---- */

static void merge_pairs(const double *means, const double *sizes, double *restrict parent_means,
                        double *restrict parent_sizes, ptrdiff_t count) {
    EACH(i, count) {
        double m1 = means[2 * i], m2 = means[2 * i + 1], n1 = sizes[2 * i], n2 = sizes[2 * i + 1];
        double pooled = (n1 * m1 + n2 * m2) / larger(n1 + n2, TINY);
        parent_means[i] = m1 == m2 ? m1 : pooled;
        parent_sizes[i] = n1 + n2;
    }
}

static void smooth_pairs(const Rule *rule, const double *means, const double *sizes, const double *parent_means,
                         const double *parents, double *restrict children, ptrdiff_t count) {
    Comparisons c;
    for (ptrdiff_t start = 0; start < count; start += RUN) {
        ptrdiff_t run = at_most(count - start, RUN);
        EACH(k, run) {
            ptrdiff_t i = start + k;
            c.m1[k] = means[2 * i], c.m2[k] = means[2 * i + 1], c.m[k] = parent_means[i];
            c.n1[k] = sizes[2 * i], c.n2[k] = sizes[2 * i + 1];
        }
        decide(rule, &c, run);
        EACH(k, run) {
            ptrdiff_t i = start + k;
            double kept = c.kept[k], base = multiply_add(-kept, c.m[k], parents[i]);
            children[2 * i] = multiply_add(kept, c.m1[k], base);
            children[2 * i + 1] = multiply_add(kept, c.m2[k], base);
        }
    }
}
