/* Deciding how much of each detail to keep.
 *
 * The general path serves every family, action and block size. Hard thresholding of Poisson or chi-squared
 * blocks of equal size, the usual case, has a shorter one.
 */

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
        double verdict = screen(family, kind, p, t2, m1, m2, m, energy);
        c->kept[i] = smaller(smaller(c->n1[i], c->n2[i]), fabs(m1 - m2)) > 0 ? verdict : 0;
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
        double size = kind == FISZ ? fisz(family, p, details[i], m[i])
            : likelihood_ratio(family, p, n1[i] * first[i] + n2[i] * second[i], details[i], smaller(m1[i], m2[i]), m[i]);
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

/* ---- Non-decimated levels ---- */

/* Sums and sizes to means. An empty block has mean 0. One division serves all three. */
static void gather(const Blocks *blocks, ptrdiff_t start, Comparisons *restrict c, double *restrict sums,
                   ptrdiff_t count) {
    const double *left = blocks->left + start, *right = blocks->right + start;
    if (!blocks->left_sizes) {
        double size = blocks->size, scale = 1 / size;
        EACH(i, count) {
            c->m1[i] = left[i] * scale, c->m2[i] = right[i] * scale, c->m[i] = (left[i] + right[i]) * (scale / 2);
            c->n1[i] = c->n2[i] = size, sums[i] = left[i] + right[i];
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
        c->n1[i] = n1, c->n2[i] = n2, sums[i] = left[i] + right[i];
    }
}

static void compare_any(const Rule *rule, const Blocks *blocks, double *sums, double *restrict lefts,
                        double *restrict rights, ptrdiff_t count) {
    double scale = 0.5 / blocks->size;
    Comparisons c;
    for (ptrdiff_t start = 0; start < count; start += RUN) {
        ptrdiff_t run = at_most(count - start, RUN);
        gather(blocks, start, &c, sums + start, run);
        decide(rule, &c, run);
        if (blocks->left_sizes) EACH(i, run) {
            double lost = multiply_add(-scale, c.kept[i], scale);
            lefts[start + i] = lost * (c.m1[i] - c.m[i]), rights[start + i] = lost * (c.m[i] - c.m2[i]);
        } else EACH(i, run) lefts[start + i] = multiply_add(-scale, c.kept[i], scale) * 0.5 * (c.m1[i] - c.m2[i]);
    }
}

/* With s = L + R, f² = (L − R)²/s, and g² is larger by a factor that rises from 1 to 2 ln 2 with |L − R|/s. So a
 * detail is kept if slack = t²s − (L − R)² is negative. Where g = t, the slack is between t⁴/6 and 0.2011 t⁴, so
 * more than that margin drops it. The top bit of `doubt` marks the rest. No g reaches t while s is below
 * `least` = t²/(2 ln 2), and raising s to that keeps small counts out of doubt. */
INLINE double poisson_slack(double l, double r, double t2, double least, double margin, uint64_t *doubt) {
    double slack = multiply_add(-(l - r), l - r, t2 * larger(l + r, least));
    *doubt |= to_bits(slack) ^ to_bits(slack - margin);
    return slack;
}

static void compare_poisson(const Rule *rule, const double *l, const double *r, double scale, double *restrict sums,
                            double *restrict losses, ptrdiff_t count) {
    double t2 = square(rule->threshold), least = rule->statistic == LRH ? t2 / (2 * LN2) : 0;
    double margin = rule->statistic == LRH ? smaller(0.2011 * t2 * t2, 1e300) : 0;
    uint64_t doubt = 0;
    EACH(i, count) {
        double slack = poisson_slack(l[i], r[i], t2, least, margin, &doubt);
        sums[i] = l[i] + r[i];
        losses[i] = slack < 0 ? 0 : (l[i] - r[i]) * scale;
    }
    for (ptrdiff_t start = 0; doubt >> 63 && start < count; start += 4 * GROUP) {
        ptrdiff_t stop = at_most(start + 4 * GROUP, count);
        uint64_t in_group = 0;
        for (ptrdiff_t i = start; i < stop; i++) poisson_slack(l[i], r[i], t2, least, margin, &in_group);
        for (ptrdiff_t i = start; in_group >> 63 && i < stop; i++) {
            uint64_t here = 0;
            poisson_slack(l[i], r[i], t2, least, margin, &here);
            if (here >> 63 && divergence(l[i], sums[i] / 2) + divergence(r[i], sums[i] / 2) > t2 / 2) losses[i] = 0;
        }
    }
}

/* With u = (L − R)²/(L + R)², f² = kh u and g² = −kh ln(1 − u). Either exceeds t² exactly when the smaller
 * block's share of the total is below a cut. */
static void compare_chi_squared(const Rule *rule, const double *l, const double *r, double size, double scale,
                                double *restrict sums, double *restrict losses, ptrdiff_t count) {
    double u = square(rule->threshold) / (rule->parameter * size), fisz_cut = (1 - sqrt(u)) / 2;
    double cut = rule->statistic == LRH ? exp(-u) / (2 + 2 * sqrt(-expm1(-u))) : fisz_cut;
    EACH(i, count) {
        double least = smaller(l[i], r[i]), bound = (least > 0 ? cut : fisz_cut) * (l[i] + r[i]);
        sums[i] = l[i] + r[i];
        losses[i] = least < bound ? 0 : (l[i] - r[i]) * scale;
    }
}

/* One level of the way up: the pooled sums, and what each comparison's left block loses and its right block gains,
 * in the units of levels.pyx. Blocks of equal size lose and gain alike, and `rights` is then not written. */
static void compare(const Rule *rule, const Blocks *blocks, double *sums, double *lefts, double *rights,
                    ptrdiff_t count) {
    int usual = rule->action == HARD && !blocks->left_sizes;
    double scale = 0.25 / square(blocks->size);
    if (usual && rule->family == POISSON)
        compare_poisson(rule, blocks->left, blocks->right, scale, sums, lefts, count);
    else if (usual && rule->family == CHI_SQUARED)
        compare_chi_squared(rule, blocks->left, blocks->right, blocks->size, scale, sums, lefts, count);
    else
        compare_any(rule, blocks, sums, lefts, rights, count);
}

/* One level of the way down, in place. Block i is the right half of the comparison whose correction is at
 * `corrections[i]`, and the left half of the one `shift` further on. */
static void descend(double *corrections, ptrdiff_t shift, const double *losses, const double *gains, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) corrections[i] = corrections[i] + corrections[i + shift] + gains[i] - losses[i];
}

/* Each bin's own rate plus its correction, clipped. */
static void finish(const double *sums, const double *sizes, const double *corrections, double low, double high,
                   double *restrict out, ptrdiff_t count) {
    if (sizes) EACH(i, count) out[i] = clip(sums[i] / larger(sizes[i], TINY) + corrections[i], low, high);
    else EACH(i, count) out[i] = clip(sums[i] + corrections[i], low, high);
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
