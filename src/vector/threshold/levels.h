/* One level of the non-decimated recursion, up and down. The formulas and units are in levels.pyx.
 *
 * Most comparisons are dropped. So a level is taken in chunks, and a chunk is first screened by a loop that only
 * finds out whether anything in it might be kept. If nothing is, its details are neither stored nor read.
 */

/* ---- Hard thresholding of Poisson blocks of equal size ---- */

/* With s = L + R, f² = (L − R)²/s, and g² is larger by a factor that rises from 1 to 2 ln 2 with |L − R|/s. Where
 * g = t, the slack t²s − (L − R)² is therefore between t⁴/6 and 0.2011 t⁴: less keeps a detail, and more drops it.
 * No g reaches t while s is below `least` = t²/(2 ln 2), so raising s to that keeps small counts out of doubt. */
typedef struct {
    double t2, least, keeps, drops;
} Margins;

INLINE Margins margins_of(const Rule *rule) {
    double t2 = square(rule->threshold), t4 = smaller(t2 * t2, 1e300);
    return rule->statistic == LRH ? (Margins){t2, t2 / (2 * LN2), t4 / 6, 0.2011 * t4} : (Margins){t2, 0, 0, 0};
}

/* The slack less a margin. */
INLINE double slack(Margins m, double margin, double l, double r) {
    return multiply_add(-(l - r), l - r, multiply_add(m.t2, larger(l + r, m.least), -margin));
}

INLINE int screen_poisson(Margins m, const double *l, const double *r, double *restrict sums, ptrdiff_t count) {
    uint64_t signs = 0;
    EACH(i, count) sums[i] = l[i] + r[i], signs |= to_bits(slack(m, m.drops, l[i], r[i]));
    return (int)(signs >> 63);
}

/* Its sign bit tells a comparison that is neither sure to be kept nor sure to be dropped. */
INLINE uint64_t doubt_at(Margins m, double leeway) { return to_bits(leeway) ^ to_bits(leeway - (m.drops - m.keeps)); }

/* Decide the comparisons in doubt by the statistic itself. Among sparse counts they come in long runs of equal pairs. */
static void settle_doubts(Margins m, const double *l, const double *r, double scale, double *details, ptrdiff_t count) {
    double last_l = -1, last_r = -1, detail = 0;
    for (ptrdiff_t start = 0; start < count; start += 2 * GROUP) {
        ptrdiff_t stop = at_most(start + 2 * GROUP, count);
        uint64_t doubt = 0;
        for (ptrdiff_t i = start; i < stop; i++) doubt |= doubt_at(m, slack(m, m.keeps, l[i], r[i]));
        for (ptrdiff_t i = start; i < stop && doubt >> 63; i++) {
            if (l[i] != last_l || r[i] != last_r) {
                if (!(doubt_at(m, slack(m, m.keeps, l[i], r[i])) >> 63)) continue;
                double mean = (l[i] + r[i]) / 2;
                detail = divergence(l[i], mean) + divergence(r[i], mean) > m.t2 / 2 ? (l[i] - r[i]) * scale : 0;
                last_l = l[i], last_r = r[i];
            }
            details[i] = detail;
        }
    }
}

INLINE int keep_poisson(Margins m, const double *l, const double *r, double scale, double *restrict sums,
                        double *restrict details, ptrdiff_t count) {
    uint64_t doubt = 0;
    EACH(i, count) {
        double leeway = slack(m, m.keeps, l[i], r[i]);
        doubt |= doubt_at(m, leeway);
        sums[i] = l[i] + r[i];
        details[i] = leeway < 0 ? (l[i] - r[i]) * scale : 0;
    }
    if (doubt >> 63) settle_doubts(m, l, r, scale, details, count);
    return 1;
}

/* ---- The soft rule and stabilizing, for the same blocks ---- */

/* Returns 0, with nothing of use stored, if the run needs logarithms. */
static int shrink_poisson(const Rule *rule, const double *l, const double *r, double size, double scale,
                          double *restrict sums, double *restrict details, ptrdiff_t count) {
    ALIGNED double w[CHUNK];
    double t = rule->threshold, root = sqrt(2 * size);
    EACH(i, count) {
        double per_root = inverse_root(l[i] + r[i]), f = (l[i] - r[i]) * per_root;
        sums[i] = l[i] + r[i], details[i] = f, w[i] = unevenness(l[i], r[i], f * per_root);
    }
    if (rule->statistic == LRH && !fisz_to_ratio(details, w, count)) return 0;
    if (rule->action == SOFT) EACH(i, count) details[i] = scale * (l[i] - r[i]) * larger(1 - t / fabs(details[i]), 0);
    else EACH(i, count) details[i] *= scale * root;
    return 1;
}

/* ---- Hard thresholding of chi-squared blocks of equal size ---- */

/* With u = (L − R)²/(L + R)², f² = kh u and g² = −kh ln(1 − u). Either exceeds t² exactly when the smaller block's
 * share of the total is below a cut. A block of zeros is judged by f. */
typedef struct {
    double usual, for_zeros;
} Cuts;

INLINE Cuts cuts_of(const Rule *rule, double size) {
    double u = square(rule->threshold) / (rule->parameter * size), fisz_cut = (1 - sqrt(u)) / 2;
    return (Cuts){rule->statistic == LRH ? exp(-u) / (2 + 2 * sqrt(-expm1(-u))) : fisz_cut, fisz_cut};
}

INLINE int screen_chi_squared(Cuts cuts, const double *l, const double *r, double *restrict sums, ptrdiff_t count) {
    uint64_t signs = 0;
    EACH(i, count) sums[i] = l[i] + r[i], signs |= to_bits(smaller(l[i], r[i]) - cuts.usual * (l[i] + r[i]));
    return (int)(signs >> 63);
}

INLINE int keep_chi_squared(Cuts cuts, const double *l, const double *r, double scale, double *restrict sums,
                            double *restrict details, ptrdiff_t count) {
    EACH(i, count) {
        double least = smaller(l[i], r[i]), cut = least > 0 ? cuts.usual : cuts.for_zeros;
        sums[i] = l[i] + r[i];
        details[i] = least < cut * (l[i] + r[i]) ? (l[i] - r[i]) * scale : 0;
    }
    return 1;
}

/* ---- Every family, action and block size ---- */

/* Sums and sizes to means. An empty block has mean 0. One division serves all three. */
INLINE void gather(const Blocks *blocks, ptrdiff_t start, Comparisons *restrict c, double *restrict sums,
                   double *restrict sizes, ptrdiff_t count) {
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
        c->n1[i] = n1, c->n2[i] = n2, sums[i] = left[i] + right[i], sizes[start + i] = n1 + n2;
    }
}

static int keep_any(const Rule *rule, const Blocks *blocks, ptrdiff_t first, double *sums, double *sizes,
                    double *restrict lefts, double *restrict rights, ptrdiff_t count) {
    double scale = 0.5 / blocks->size;
    uint64_t any = 0;
    Comparisons c;
    for (ptrdiff_t start = first; start < first + count; start += RUN) {
        ptrdiff_t run = at_most(first + count - start, RUN);
        gather(blocks, start, &c, sums + start, sizes, run);
        decide(rule, &c, run);
        if (blocks->left_sizes) EACH(i, run) {
            lefts[start + i] = scale * c.kept[i] * (c.m1[i] - c.m[i]);
            rights[start + i] = scale * c.kept[i] * (c.m[i] - c.m2[i]);
            any |= to_bits(c.kept[i]);
        } else EACH(i, run) {
            lefts[start + i] = scale / 2 * c.kept[i] * (c.m1[i] - c.m2[i]);
            any |= to_bits(c.kept[i]);
        }
    }
    return any != 0;
}

/* ---- Poisson blocks of sizes a and b ---- */

/* The upper bound of `screen` in families.h, multiplied out so that it needs no division. With D = Lb − Ra and
 * w = s min(a, b), f² = D²/(abs) and g² ≤ f² (1 + |D|/w). */
INLINE int screen_sized(double t2, const Blocks *blocks, ptrdiff_t at, double *restrict sums, double *restrict sizes,
                        ptrdiff_t count) {
    const double *l = blocks->left + at, *r = blocks->right + at;
    const double *a = blocks->left_sizes + at, *b = blocks->right_sizes + at;
    uint64_t signs = 0;
    READS_AHEAD EACH(i, count) {
        double s = l[i] + r[i], d = multiply_add(l[i], b[i], -(r[i] * a[i])), w = s * smaller(a[i], b[i]);
        signs |= to_bits(multiply_add(-(d * d), w + fabs(d), smaller(t2 * (a[i] * b[i]) * (s * w), 1e300)));
        sums[at + i] = s, sizes[at + i] = a[i] + b[i];
    }
    return (int)(signs >> 63);
}

/* The hard rule, with closer bounds. For v = D/(abs), g²/f² is at least 1 − v(b − a)/3, and exceeds that by at most
 * ⅔v²(a² − ab + b²). A run with anything in doubt, or out of range, is done again by the general path. */
INLINE int keep_sized_run(const Rule *rule, const Blocks *blocks, ptrdiff_t at, double *restrict sums,
                          double *restrict sizes, double *restrict lefts, double *restrict rights, ptrdiff_t count) {
    const double *l = blocks->left + at, *r = blocks->right + at;
    const double *a = blocks->left_sizes + at, *b = blocks->right_sizes + at;
    double t2 = square(rule->threshold), scale = 0.5 / blocks->size, third = rule->statistic == LRH ? 1.0 / 3 : 0;
    uint64_t doubt = 0, kept = 0;
    READS_AHEAD EACH(i, count) {
        double s = l[i] + r[i], d = multiply_add(l[i], b[i], -(r[i] * a[i])), both = a[i] + b[i];
        double product = a[i] * b[i], skew = b[i] - a[i], all = product * both * s, over = d / larger(all, 1e-307);
        double v = over * both, f2 = d * v, leeway = multiply_add(f2, multiply_add(third * skew, v, -1), t2);
        double band = f2 * (2 * third * v * v) * multiply_add(skew, skew, product);
        double step = leeway < 0 ? scale * over : 0;
        lefts[at + i] = b[i] * s * step, rights[at + i] = a[i] * s * step, sums[at + i] = s, sizes[at + i] = both;
        doubt |= (to_bits(leeway) ^ to_bits(leeway - band)) | to_bits(1e300 - all), kept |= to_bits(leeway);
    }
    return doubt >> 63 ? keep_any(rule, blocks, at, sums, sizes, lefts, rights, count) : (int)(kept >> 63);
}

/* These comparisons cost enough to be screened in short runs, though not just after one that kept something. If none
 * keeps anything, `stored` says whether the zeros are wanted all the same. */
static int keep_sized(const Rule *rule, const Blocks *blocks, ptrdiff_t first, double *sums, double *sizes,
                      double *lefts, double *rights, int stored, ptrdiff_t count) {
    ptrdiff_t written = first, stop = first + count;
    int kept = 0;
    for (ptrdiff_t at = first, run; at < stop; at += run) {
        run = at_most(stop - at, 4 * GROUP);
        if (!kept && !screen_sized(square(rule->threshold), blocks, at, sums, sizes, run)) continue;
        for (; written < at; written++) lefts[written] = rights[written] = 0;
        kept = keep_sized_run(rule, blocks, at, sums, sizes, lefts, rights, run);
        written = at + run, stored |= kept;
    }
    if (stored) for (; written < stop; written++) lefts[written] = rights[written] = 0;
    return stored;
}

/* ---- Whole levels ---- */

/* Without marks, every chunk is stored. After two chunks in a row with something kept, the
 * next few are likely to be the same, so only every fourth is screened. */
#define EACH_CHUNK(might_keep, keep)                                                           \
    for (ptrdiff_t at = 0, streak = 0, run; at < count; at += run) {                           \
        run = at_most(count - at, CHUNK);                                                      \
        int kept = (!details->marks || (streak > 1 && streak % 4) || (might_keep)) && (keep);  \
        if (details->marks) details->marks[at / CHUNK] = kept ? SOME_KEPT : ALL_DROPPED;       \
        streak = kept ? streak + 1 : 0, any |= kept;                                           \
    }

/* The way up: write the pooled sums and sizes, and the details that are kept. Returns whether any may be. */
static int compare(const Rule *rule, const Blocks *blocks, double *sums, double *sizes, const Details *details,
                   ptrdiff_t count) {
    const double *l = blocks->left, *r = blocks->right, *a = blocks->left_sizes;
    double *lefts = details->lefts, *rights = details->rights, scale = 0.25 / square(blocks->size);
    int hard = rule->action == HARD, any = 0;
    if (hard && rule->family == POISSON && !a) {
        Margins m = margins_of(rule);
        EACH_CHUNK(screen_poisson(m, l + at, r + at, sums + at, run),
                   keep_poisson(m, l + at, r + at, scale, sums + at, lefts + at, run))
    } else if (hard && rule->family == CHI_SQUARED && !a) {
        Cuts cuts = cuts_of(rule, blocks->size);
        EACH_CHUNK(screen_chi_squared(cuts, l + at, r + at, sums + at, run),
                   keep_chi_squared(cuts, l + at, r + at, scale, sums + at, lefts + at, run))
    } else if (hard && rule->family == POISSON) {
        EACH_CHUNK(1, keep_sized(rule, blocks, at, sums, sizes, lefts, rights, !details->marks, run))
    } else {
        /* A negative binomial statistic is at most the Poisson one. */
        int screened = rule->action <= SOFT && (rule->family == POISSON || rule->family == NEGATIVE_BINOMIAL);
        int quick = rule->family == POISSON && rule->action != DROP && !a;
        Margins m = margins_of(rule);
        EACH_CHUNK(!screened || (a ? screen_sized(m.t2, blocks, at, sums, sizes, run)
                                   : screen_poisson(m, l + at, r + at, sums + at, run)),
                   (quick && shrink_poisson(rule, l + at, r + at, blocks->size, scale, sums + at, lefts + at, run))
                       || keep_any(rule, blocks, at, sums, sizes, lefts, rights, run))
    }
    return any;
}

INLINE void store_zeros(const Details *details, ptrdiff_t chunk) {
    if (details->marks[chunk] != ALL_DROPPED) return;
    memset(details->lefts + chunk * CHUNK, 0, CHUNK * sizeof(double));
    if (details->rights != details->lefts) memset(details->rights + chunk * CHUNK, 0, CHUNK * sizeof(double));
    details->marks[chunk] = ZEROS_STORED;
}

/* The way down, for blocks `start` to `stop` of a level, counted from its first comparison. Block i is the left half
 * of comparison i and the right half of comparison i − shift, whose estimate it overwrites. */
static void descend(double *estimates, ptrdiff_t shift, const Details *details, ptrdiff_t start, ptrdiff_t stop) {
    for (ptrdiff_t next; start < stop; start = next) {
        int kept = 1;
        next = details->marks ? at_most((start / CHUNK + 1) * CHUNK, stop) : stop;
        if (details->marks) {
            ptrdiff_t own = start / CHUNK, first = (start - shift) / CHUNK, last = (next - 1 - shift) / CHUNK;
            kept = (details->marks[own] | details->marks[first] | details->marks[last]) & SOME_KEPT;
            if (kept) store_zeros(details, own), store_zeros(details, first), store_zeros(details, last);
        }
        double *e = estimates + start - shift;
        const double *lefts = details->lefts + start, *rights = details->rights + start - shift;
        if (kept) READS_AHEAD EACH(i, next - start) e[i] = e[i] + e[i + shift] + lefts[i] - rights[i];
        else READS_AHEAD EACH(i, next - start) e[i] = e[i] + e[i + shift];
    }
}

/* scale · sums/sizes, with 0 for an empty block. The sizes may be NULL for all ones. */
static void rates(const double *sums, const double *sizes, double scale, double *out, ptrdiff_t count) {
    if (sizes) READS_AHEAD EACH(i, count) out[i] = rate_of(scale * sums[i], sizes[i]);
    else READS_AHEAD EACH(i, count) out[i] = scale * sums[i];
}
