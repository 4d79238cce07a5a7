/* Judging a whole row of comparisons at once. The method is in verdicts.pyx. */

INLINE double rate_of(double sum, double size) { return size > 0 ? sum / size : 0; }

INLINE Range wander_along(const double *sums, const double *sizes) {
    double slope = rate_of(sums[ROW - 1], sizes ? sizes[ROW - 1] : ROW), low[LANES] = {0}, high[LANES] = {0};
    ALIGNED double gaps[ROW];
    for (int i = 0; i < ROW; i++) gaps[i] = multiply_add(-slope, sizes ? sizes[i] : i + 1, sums[i]);
    for (ptrdiff_t start = 0; start < ROW; start += 2 * LANES) UNROLL_LAST EACH(i, LANES) {
        double a = gaps[start + i], b = gaps[start + LANES + i];
        low[i] = smaller(low[i], smaller(a, b)), high[i] = larger(high[i], larger(a, b));
    }
    Range range = {0, 0};
    EACH(i, LANES) range.low = smaller(range.low, low[i]), range.high = larger(range.high, high[i]);
    return range;
}

/* How far a row's running sum strays from what the row's mean predicts. The sizes may be NULL for all ones. */
static Range wander(const double *sums, const double *sizes) {
    return sizes ? wander_along(sums, sizes) : wander_along(sums, NULL);
}

/* Bounds on the mean and the size of a block, over one row of its positions. */
typedef struct {
    ALIGNED double low[RUN], high[RUN], smallest[RUN], largest[RUN];
} Bounds;

/* As a block of k rows moves along, row r leaves it and row r + k enters. Each changes its sum by the row's wander,
 * and by a part of the row's excess over the block's mean. Rows of equal sizes give up and add equal parts. */
INLINE void bound_blocks(int sized, const Rows *rows, ptrdiff_t first, ptrdiff_t k, double top, Bounds *restrict b,
                         ptrdiff_t count) {
    double plain_size = (double)(k * ROW), per_bin = 1 / plain_size;
    EACH(i, count) {
        ptrdiff_t r = first + i;
        double sum = rows->block_sums[r], size = sized ? rows->block_sizes[r] : plain_size;
        double smallest = sized ? larger(size - rows->sizes[r], 0) : size;
        double mean = sized ? sum / larger(size, TINY) : sum * per_bin, scale = sized ? 1 / larger(smallest, TINY) : per_bin;
        double in = rows->sums[r + k] - (sized ? mean * rows->sizes[r + k] : rows->sums[r]);
        double out = sized ? rows->sums[r] - mean * rows->sizes[r] : 0, rounding = 1e-14 * (sum + rows->sums[r + k]);
        double rise = larger(in, 0) - smaller(out, 0) + rows->highs[r + k] - rows->lows[r] + rounding;
        double fall = larger(out, 0) - smaller(in, 0) + rows->highs[r] - rows->lows[r + k] + rounding;
        b->low[i] = clip(mean - fall * scale, 0, top), b->high[i] = smaller(mean + rise * scale, top);
        b->smallest[i] = smallest, b->largest[i] = sized ? size + rows->sizes[r + k] : size;
    }
}

INLINE void decide_on(const Rule *rule, const double *m1, const double *n1, const double *m2, const double *n2,
                      Comparisons *restrict c, ptrdiff_t count) {
    EACH(i, count) {
        c->m1[i] = m1[i], c->m2[i] = m2[i], c->n1[i] = n1[i], c->n2[i] = n2[i];
        c->m[i] = (n1[i] * m1[i] + n2[i] * m2[i]) / larger(n1[i] + n2[i], TINY);
    }
    decide_hard(rule, c, count);
}

/* The verdicts on `count` rows of comparisons between blocks of k rows. Every statistic grows with the blocks' sizes
 * and as their means move apart, so only the corners of the bounds need a test. */
static void judge(const Rule *rule, const Rows *rows, ptrdiff_t first, ptrdiff_t k, unsigned char *verdicts,
                  ptrdiff_t count) {
    /* An empty block, and a chi-squared block of zeros, have rules of their own that bounds know nothing of. */
    double top = rule->family == BINOMIAL ? rule->parameter : 1e250, least = rule->family == CHI_SQUARED ? TINY : -1;
    int hard = rule->action == HARD;
    ALIGNED double near_left[RUN], near_right[RUN];
    Comparisons falling, rising, nearest;
    Bounds l, r;
    for (; count > 0; count -= RUN, first += RUN, verdicts += RUN) {
        ptrdiff_t run = at_most(count, RUN);
        if (rows->sizes) bound_blocks(1, rows, first, k, top, &l, run), bound_blocks(1, rows, first + k, k, top, &r, run);
        else bound_blocks(0, rows, first, k, top, &l, run), bound_blocks(0, rows, first + k, k, top, &r, run);
        EACH(i, run) {
            near_left[i] = clip(r.low[i], l.low[i], l.high[i]);
            near_right[i] = clip(near_left[i], r.low[i], r.high[i]);
        }
        decide_on(rule, l.high, l.largest, r.low, r.largest, &falling, run);
        decide_on(rule, l.low, l.largest, r.high, r.largest, &rising, run);
        decide_on(rule, near_left, l.smallest, near_right, r.smallest, &nearest, run);
        EACH(i, run) {
            int idle = (smaller(l.largest[i], r.largest[i]) == 0) | (l.high[i] + r.high[i] == 0);
            int bounded = (smaller(l.smallest[i], r.smallest[i]) > 0) & (smaller(l.low[i], r.low[i]) > least);
            int dropped = idle | (bounded & (falling.kept[i] + rising.kept[i] == 0));
            verdicts[i] = dropped ? ALL_DROPPED : hard & bounded & (nearest.kept[i] > 0) ? ALL_KEPT : SOME_KEPT;
        }
    }
}

/* Add a row of values times `weight` to one row, and take it from another. */
static void deposit(const double *restrict values, double weight, double *restrict plus, double *restrict minus) {
    EACH(i, ROW) plus[i] += weight * values[i], minus[i] -= weight * values[i];
}
