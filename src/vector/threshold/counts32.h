/* Hard thresholding of small whole counts in 32 bits. The method is in counts32.pyx. */

/* The margins of levels.h in single precision, widened by its rounding. */
typedef struct {
    float t2, least, keeps, band;
} NarrowMargins;

INLINE NarrowMargins narrowed(Margins m, double largest_sum) {
    const double rounding = 0x1p-21;
    double band = m.drops - m.keeps + 2 * rounding * (m.t2 * larger(largest_sum, m.least) + m.drops);
    double t2 = m.t2 * (1 + rounding), keeps = m.keeps * (1 - rounding);
    return (NarrowMargins){(float)t2, (float)m.least, (float)keeps, (float)band};
}

/* The slack less the margin that keeps a detail, for s = L + R and d = L − R. */
INLINE float narrow_slack(NarrowMargins m, float s, float d) {
    return multiply_add_32(-d, d, multiply_add_32(m.t2, s > m.least ? s : m.least, -m.keeps));
}

/* L − R, and that slack, for the comparison centred at c. */
INLINE float difference_at(const float *c, ptrdiff_t h) { return multiply_add_32(2, c[0], -(c[-h] + c[h])); }

INLINE float slack_at(NarrowMargins m, const float *c, ptrdiff_t h) {
    return narrow_slack(m, c[h] - c[-h], difference_at(c, h));
}

/* Its sign bit tells a comparison that is neither sure to be kept nor sure to be dropped. */
INLINE uint32_t doubt_in(NarrowMargins m, float leeway) { return to_bits_32(leeway) ^ to_bits_32(leeway - m.band); }

/* Decide the comparisons in doubt by the statistic itself. */
static void settle32(const Rule *rule, NarrowMargins m, const float *c, ptrdiff_t h, float weight, int32_t *details,
                         ptrdiff_t count) {
    for (ptrdiff_t start = 0; start < count; start += 2 * GROUP) {
        ptrdiff_t stop = at_most(start + 2 * GROUP, count);
        uint32_t doubt = 0;
        for (ptrdiff_t i = start; i < stop; i++) doubt |= doubt_in(m, slack_at(m, c + i, h));
        for (ptrdiff_t i = start; i < stop && doubt >> 31; i++) {
            if (!(doubt_in(m, slack_at(m, c + i, h)) >> 31)) continue;
            double l = c[i] - c[i - h], r = c[i + h] - c[i], mean = (l + r) / 2;
            double statistic = rule->statistic == LRH ? 2 * (divergence(l, mean) + divergence(r, mean))
                                                      : square(l - r) / larger(l + r, 1);
            if (statistic > square(rule->threshold)) details[i] = (int32_t)((l - r) * weight);
        }
    }
}

/* One level: make the comparisons centred at 0 … n − 1, and add `weight` times the second differences of the details
 * that are kept to the changes. A chunk is screened first, unless the last had something kept. */
static void level32(const Rule *rule, const float *sums, ptrdiff_t n, ptrdiff_t h, float weight,
                        uint32_t *changes) {
    NarrowMargins m = narrowed(margins_of(rule), 2 * sums[n]), screen = m;
    ptrdiff_t margin = h < CHUNK ? (h + 15) / 16 * 16 : 0;
    ALIGNED int32_t padded[3 * CHUNK];
    int32_t *details = padded + CHUNK;
    uint32_t any = 0;
    memset(details - 2 * margin, 0, 2 * margin * sizeof(int32_t));
    if (n >= CHUNK) memset(details + CHUNK, 0, 2 * margin * sizeof(int32_t));
    screen.keeps += m.band;
    for (ptrdiff_t at = 0; at < n; at += CHUNK) {
        ptrdiff_t run = at_most(n - at, CHUNK);
        const float *c = sums + at;
        uint32_t doubt = 0, *middle = changes + at;
        if (!(any >> 31)) EACH(i, run) any |= to_bits_32(slack_at(screen, c + i, h));
        if (!(any >> 31)) continue;
        any = 0;
        EACH(i, run) {
            float leeway = slack_at(m, c + i, h);
            any |= to_bits_32(leeway), doubt |= doubt_in(m, leeway);
            details[i] = (int32_t)(leeway < 0 ? difference_at(c + i, h) * weight : 0);
        }
        if (doubt >> 31) settle32(rule, m, c, h, weight, details, run);
        /* Shifted copies that overlap are added as one, from details with zeros around them. */
        if (run < CHUNK) memset(details + run, 0, 2 * margin * sizeof(int32_t));
        if (margin) for (ptrdiff_t i = -margin; i < run + margin; i++) {
            middle[i] += (details[i - h] - details[i]) + (details[i + h] - details[i]);
        } else READS_AHEAD EACH(i, run) {
            middle[i - h] += details[i], middle[i] -= 2 * details[i], middle[i + h] += details[i];
        }
    }
}

/* Carry prefix sums on [0, n] on to `reach` past each end. */
static void extend_sums(float *sums, ptrdiff_t n, ptrdiff_t reach, int mirrored) {
    float total = sums[n], *before = sums - reach, *after = sums + n;
    if (mirrored) {
        READS_AHEAD EACH(i, reach) before[i] = -sums[reach - i];
        READS_AHEAD EACH(i, reach) after[i] = 2 * total - sums[n - i];
    } else {
        READS_AHEAD EACH(i, reach) before[i] = sums[n - reach + i] - total;
        READS_AHEAD EACH(i, reach) after[i] = sums[i] + total;
    }
}

/* out[i] = scale times the second difference of the sums at a lag. */
static void second_differences(const float *sums, ptrdiff_t lag, double scale, double *restrict out, ptrdiff_t n) {
    EACH(i, n) out[i] = -scale * difference_at(sums + i, lag);
}

/* Bring the changes within `reach` past each end back to [0, n), and add them all, times `scale`, to `out`. */
static void fold_changes(uint32_t *changes, ptrdiff_t n, ptrdiff_t reach, int mirrored, double scale,
                         double *restrict out) {
    if (mirrored) {
        READS_AHEAD EACH(i, reach) changes[1 + i] -= changes[-1 - i];
        READS_AHEAD EACH(i, reach) changes[n - reach + i] -= changes[n + reach - i];
    } else {
        READS_AHEAD EACH(i, reach) changes[i] += changes[n + i];
        READS_AHEAD EACH(i, reach) changes[n - reach + i] += changes[i - reach];
    }
    EACH(i, n) out[i] = multiply_add(scale, (int32_t)changes[i], out[i]);
}
