/* Deciding how much of each detail to keep.
 *
 * The general path serves every family, action and block size. Hard thresholding of Poisson or chi-squared
 * blocks of equal size, the usual case, has a shorter one.
 */

enum { RUN = 128, GROUP = 16 };

typedef struct {
    double m1[RUN], m2[RUN], m[RUN], n1[RUN], n2[RUN];
    double kept[RUN]; /* the share of the detail that survives */
} Comparisons;

INLINE void screen_each(int family, int kind, const Rule *rule, Comparisons *c, uint64_t *doubt, ptrdiff_t count) {
    double p = rule->parameter, t2 = square(rule->threshold);
    uint64_t signs = 0;
    EACH(i, count) {
        double m1 = c->m1[i], m2 = c->m2[i], m = c->m[i];
        double energy = c->n1[i] * square(m1 - m) + c->n2[i] * square(m2 - m);
        double verdict = screen(family, kind, p, t2, m1, m2, m, energy);
        c->kept[i] = smaller(smaller(c->n1[i], c->n2[i]), fabs(m1 - m2)) > 0 ? verdict : 0;
        signs |= to_bits(c->kept[i]);
    }
    *doubt = signs >> 63;
}

/* The size of each statistic, and of each Haar detail. Both are 0 where a block is empty. */
INLINE void measure_each(int family, int kind, double p, const Comparisons *c, ptrdiff_t start,
                         double *restrict sizes, double *restrict details, ptrdiff_t count) {
    EACH(k, count) {
        ptrdiff_t i = start + k;
        double n1 = c->n1[i], n2 = c->n2[i], product = n1 * n2;
        double root = product * inverse_root(product * (n1 + n2));
        double value = statistic(family, kind, p, c->m1[i], c->m2[i], c->m[i], n1, n2, root);
        details[k] = fabs(root * (c->m1[i] - c->m2[i]));
        sizes[k] = details[k] > 0 ? fabs(value) : 0;
    }
}

static void measure(const Rule *rule, const Comparisons *c, ptrdiff_t start, double *sizes, double *details,
                    ptrdiff_t count) {
    if (rule->statistic == LRH) {
        WITH_FAMILY(rule, measure_each, LRH, rule->parameter, c, start, sizes, details, count)
    } else {
        WITH_FAMILY(rule, measure_each, FISZ, rule->parameter, c, start, sizes, details, count)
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

/* ---- Non-decimated levels ---- */

/* Sums and sizes to means. An empty block has mean 0. One division serves all three. */
static void gather(const Blocks *blocks, ptrdiff_t start, Comparisons *restrict c, ptrdiff_t count) {
    const double *left = blocks->left + start, *right = blocks->right + start;
    if (!blocks->left_sizes) {
        double size = blocks->size, scale = 1 / size;
        EACH(i, count) {
            c->m1[i] = left[i] * scale, c->m2[i] = right[i] * scale, c->m[i] = (left[i] + right[i]) * (scale / 2);
            c->n1[i] = c->n2[i] = size;
        }
        return;
    }
    const double *left_sizes = blocks->left_sizes + start, *right_sizes = blocks->right_sizes + start;
    EACH(i, count) {
        double n1 = left_sizes[i], n2 = right_sizes[i];
        double a = n1 > 0 ? n1 : 1, b = n2 > 0 ? n2 : 1, both = n1 + n2 > 0 ? n1 + n2 : 1;
        double scale = 1 / (a * b * both);
        c->m1[i] = left[i] * (b * both * scale);
        c->m2[i] = right[i] * (a * both * scale);
        c->m[i] = (left[i] + right[i]) * (a * b * scale);
        c->n1[i] = n1, c->n2[i] = n2;
    }
}

static void compare_any(const Rule *rule, const Blocks *blocks, double *restrict left, double *restrict right,
                        ptrdiff_t count) {
    Comparisons c;
    for (ptrdiff_t start = 0; start < count; start += RUN, left += RUN, right += RUN) {
        ptrdiff_t run = at_most(count - start, RUN);
        gather(blocks, start, &c, run);
        decide(rule, &c, run);
        EACH(i, run) {
            double inherited = 0.5 * (left[i] + right[i]), lost = 1 - c.kept[i];
            left[i] = multiply_add(lost, c.m[i] - c.m1[i], inherited);
            right[i] = multiply_add(lost, c.m[i] - c.m2[i], inherited);
        }
    }
}

INLINE void pass_down(double *left, double *right, double lost) {
    double twice = *left + *right;
    *left = multiply_add(twice, 0.5, -lost);
    *right = multiply_add(twice, 0.5, lost);
}

/* With q = (L − R)² and s = L + R, f² = q/s and f² ≤ g² ≤ f² (1 + c q/s²) for c = 2 ln 2 − 1. So a detail is kept
 * if slack = t²s − q is negative, and dropped if slack ≥ c min(q, t⁴). The top bit of `doubt` marks the rest. */
INLINE double poisson_slack(double l, double r, double t2, double c, uint64_t *doubt) {
    double q = square(l - r), slack = multiply_add(t2, l + r, -q);
    *doubt |= to_bits(slack) ^ to_bits(multiply_add(-c, smaller(q, t2 * t2), slack));
    return slack;
}

static void compare_poisson(const Rule *rule, const double *l, const double *r, double size,
                            double *restrict left, double *restrict right, ptrdiff_t count) {
    double t2 = square(rule->threshold), c = rule->statistic == LRH ? 0.3863 : 0, scale = 0.5 / size;
    uint64_t doubt = 0;
    EACH(i, count) {
        double slack = poisson_slack(l[i], r[i], t2, c, &doubt);
        pass_down(left + i, right + i, slack < 0 ? 0 : (l[i] - r[i]) * scale);
    }
    for (ptrdiff_t start = 0; doubt >> 63 && start < count; start += 2 * GROUP) {
        ptrdiff_t stop = at_most(start + 2 * GROUP, count);
        uint64_t in_group = 0;
        for (ptrdiff_t i = start; i < stop; i++) poisson_slack(l[i], r[i], t2, c, &in_group);
        for (ptrdiff_t i = start; in_group >> 63 && i < stop; i++) {
            uint64_t here = 0;
            poisson_slack(l[i], r[i], t2, c, &here);
            if (here >> 63 && deviance(POISSON, 0, l[i], r[i], 0.5 * (l[i] + r[i]), 1, 1) > t2)
                pass_down(left + i, right + i, 0); /* kept after all: averaging takes back what was lost */
        }
    }
}

/* With u = (L − R)²/(L + R)², f² = kh u and g² = −kh ln(1 − u). Either exceeds t² exactly when the smaller
 * block's share of the total is below a cut. */
static void compare_chi_squared(const Rule *rule, const double *l, const double *r, double size,
                                double *restrict left, double *restrict right, ptrdiff_t count) {
    double u = square(rule->threshold) / (rule->parameter * size), scale = 0.5 / size;
    double fisz_cut = (1 - sqrt(u)) / 2;
    double cut = rule->statistic == LRH ? exp(-u) / (2 + 2 * sqrt(-expm1(-u))) : fisz_cut;
    EACH(i, count) {
        double least = smaller(l[i], r[i]), bound = (least > 0 ? cut : fisz_cut) * (l[i] + r[i]);
        pass_down(left + i, right + i, least < bound ? 0 : (l[i] - r[i]) * scale);
    }
}

/* One level of the way back down. A correction is an estimate minus the block's own mean. On entry `left` and
 * `right` hold each pooled block's corrections from its two parents; on return, its corrections to its children. */
static void compare(const Rule *rule, const Blocks *blocks, double *left, double *right, ptrdiff_t count) {
    int usual = rule->action == HARD && !blocks->left_sizes;
    if (usual && rule->family == POISSON)
        compare_poisson(rule, blocks->left, blocks->right, blocks->size, left, right, count);
    else if (usual && rule->family == CHI_SQUARED)
        compare_chi_squared(rule, blocks->left, blocks->right, blocks->size, left, right, count);
    else
        compare_any(rule, blocks, left, right, count);
}

/* Each bin's own rate plus its two corrections' average, clipped. Without `sums`, the average alone. */
static void finish(const double *sums, const double *sizes, const double *left, const double *right, double low,
                   double high, double *restrict out, ptrdiff_t count) {
    if (!sums) EACH(i, count) out[i] = 0.5 * (left[i] + right[i]);
    else if (!sizes) EACH(i, count) out[i] = clip(multiply_add(left[i] + right[i], 0.5, sums[i]), low, high);
    else EACH(i, count) {
        double rate = sums[i] / larger(sizes[i], TINY);
        out[i] = clip(multiply_add(left[i] + right[i], 0.5, rate), low, high);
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
