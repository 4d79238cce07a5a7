/* Dealing with a whole strip at once. The methods are in screening.pyx and coarse.pyx. */

INLINE Range wander_along(const double *sums, const double *sizes) {
    double slope = rate_of(sums[STRIP - 1], sizes ? sizes[STRIP - 1] : STRIP), low[LANES] = {0}, high[LANES] = {0};
    ALIGNED double gaps[STRIP];
    for (int i = 0; i < STRIP; i++) gaps[i] = multiply_add(-slope, sizes ? sizes[i] : i + 1, sums[i]);
    for (ptrdiff_t start = 0; start < STRIP; start += 2 * LANES) IN_REGISTERS EACH(i, LANES) {
        double a = gaps[start + i], b = gaps[start + LANES + i];
        low[i] = smaller(low[i], smaller(a, b)), high[i] = larger(high[i], larger(a, b));
    }
    Range range = {0, 0};
    EACH(i, LANES) range.low = smaller(range.low, low[i]), range.high = larger(range.high, high[i]);
    return range;
}

/* How far a strip's running sum strays from what the strip's mean predicts. The sizes may be NULL for all ones. */
static Range wander(const double *sums, const double *sizes) {
    return sizes ? wander_along(sums, sizes) : wander_along(sums, NULL);
}

/* As a block of k strips moves along, strip r leaves it and strip r + k enters. These are the most that its sum can
 * gain and lose, less its mean times the change in its size. Each strip has its wander, and a part of its excess
 * over that mean; where all strips have one size, the two parts are the same. */
INLINE Range drift(Strips strips, int sized, Strips sizes, double mean, ptrdiff_t r, ptrdiff_t k) {
    double in = strips.totals[r + k] - (sized ? mean * sizes.totals[r + k] : strips.totals[r]);
    double out = sized ? strips.totals[r] - mean * sizes.totals[r] : 0;
    double rounding = 1e-14 * (strips.blocks[r] + strips.totals[r + k]);
    return (Range){smaller(in, 0) - larger(out, 0) + (strips.lows[r + k] - strips.highs[r]) - rounding,
                   larger(in, 0) - smaller(out, 0) + (strips.highs[r + k] - strips.lows[r]) + rounding};
}

/* Bounds on the mean and the size of a block, over one strip of its positions. */
typedef struct {
    ALIGNED double low[RUN], high[RUN], smallest[RUN], largest[RUN];
} Bounds;

INLINE void bound_blocks(int sized, Strips values, Strips sizes, ptrdiff_t first, ptrdiff_t k, double top,
                         Bounds *restrict b, ptrdiff_t count) {
    double plain = (double)(k * STRIP);
    EACH(i, count) {
        ptrdiff_t r = first + i;
        Range growth = sized ? drift(sizes, 0, sizes, 0, r, k) : (Range){0, 0};
        double size = sized ? sizes.blocks[r] : plain, smallest = size + growth.low;
        double scale = 1 / (sized ? larger(smallest, TINY) : plain);
        double mean = values.blocks[r] * (1 / (sized ? larger(size, TINY) : plain));
        Range change = drift(values, sized, sizes, mean, r, k);
        b->low[i] = clip(mean + change.low * scale, 0, top), b->high[i] = smaller(mean + change.high * scale, top);
        b->smallest[i] = sized ? larger(smallest, 0) : plain, b->largest[i] = size + growth.high;
    }
}

/* Test the corner where `up` is highest and `down` is lowest. If even there `up` is the lower, this corner is the one
 * least likely to be kept, and takes the smallest sizes. */
INLINE void decide_corner(int sized, const Rule *rule, const Bounds *up, const Bounds *down, Comparisons *restrict c,
                          ptrdiff_t count) {
    EACH(i, count) {
        double m1 = up->high[i], m2 = down->low[i], small1 = up->smallest[i], small2 = down->smallest[i];
        double large1 = up->largest[i], large2 = down->largest[i];
        double n1 = m1 < m2 ? small1 : large1, n2 = m1 < m2 ? small2 : large2;
        c->m1[i] = m1, c->m2[i] = m2, c->n1[i] = n1, c->n2[i] = n2;
        c->m[i] = sized ? (n1 * m1 + n2 * m2) / larger(n1 + n2, TINY) : (m1 + m2) / 2;
    }
    decide_hard(rule, c, count);
}

INLINE void judge_strips(int sized, const Rule *rule, Strips values, Strips sizes, ptrdiff_t first, ptrdiff_t k,
                       unsigned char *restrict outcomes, ptrdiff_t count) {
    /* An empty block, and a chi-squared block of zeros, have rules of their own that bounds know nothing of. */
    double top = rule->family == BINOMIAL ? rule->parameter : 1e250, least = rule->family == CHI_SQUARED ? TINY : -1;
    /* Where the variance grows like m², the Fisz statistic can fall as a block grows, so its corners prove nothing. */
    if (sized && rule->statistic == FISZ && (rule->family == CHI_SQUARED || rule->family == NEGATIVE_BINOMIAL))
        least = HUGE_VAL;
    double for_kept = rule->action == HARD ? ALL_KEPT : SOME_KEPT;
    Comparisons falling, rising;
    Bounds l, r;
    bound_blocks(sized, values, sizes, first, k, top, &l, count);
    bound_blocks(sized, values, sizes, first + k, k, top, &r, count);
    decide_corner(sized, rule, &l, &r, &falling, count);
    decide_corner(sized, rule, &r, &l, &rising, count);
    EACH(i, count) {
        double corners = falling.kept[i] + rising.kept[i], gap = larger(l.low[i] - r.high[i], r.low[i] - l.high[i]);
        double bounded = smaller(smaller(l.smallest[i], r.smallest[i]), smaller(l.low[i], r.low[i]) - least);
        double idle = smaller(smaller(l.largest[i], r.largest[i]), l.high[i] + r.high[i]);
        double outcome = corners == 0 ? ALL_DROPPED : smaller(corners - 1, gap) > 0 ? for_kept : SOME_KEPT;
        outcome = bounded > 0 ? outcome : SOME_KEPT;
        falling.kept[i] = idle > 0 ? outcome : ALL_DROPPED;
    }
    EACH(i, count) outcomes[i] = (unsigned char)(int)falling.kept[i];
}

/* The outcomes on `count` strips of comparisons between blocks of k strips. A statistic grows with the blocks' sizes
 * and as their means move apart, so only two corners of the bounds need a test. The sizes may be NULL. */
static void judge(const Rule *rule, const Strips *values, const Strips *sizes, ptrdiff_t first, ptrdiff_t k,
                  unsigned char *outcomes, ptrdiff_t count) {
    for (; count > 0; count -= RUN, first += RUN, outcomes += RUN) {
        if (sizes) judge_strips(1, rule, *values, *sizes, first, k, outcomes, at_most(count, RUN));
        else judge_strips(0, rule, *values, *values, first, k, outcomes, at_most(count, RUN));
    }
}

/* 2w of coarse.pyx for strips of blocks, from the outcomes above them and between their own halves. */
static void count_halves(const unsigned char *above, const unsigned char *within, ptrdiff_t k,
                         signed char *restrict halves, ptrdiff_t count) {
    EACH(i, count) halves[i] = (above[i] == ALL_KEPT) + (above[i - k] == ALL_KEPT) - 2 * (within[i] == ALL_KEPT);
}

/* For strips from `first` on, add `weight` times the halves times the total of the sums of the blocks that start in the
 * strip. Each of those sums is the first, plus what has entered the block since and less what has left it. */
static void add_block_totals(const Strips *strips, const signed char *halves, ptrdiff_t first, ptrdiff_t k,
                             double weight, Sums totals, ptrdiff_t count) {
    const double *blocks = strips->blocks + first, *areas = strips->areas + first;
    READS_AHEAD EACH(i, count) {
        double term = weight * halves[first + i] * (STRIP * blocks[i] + (areas[i + k] - areas[i]));
        add_exactly(totals, i, term);
    }
}
