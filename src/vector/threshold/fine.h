/* A quick look at the levels below a strip. In a long series most tiles keep nothing there. */

/* Whether a tile of bins, with a strip more on each side, might keep a fine detail. This is the screen of levels.h in
 * single precision, against a threshold lowered by more than rounding can add while no count is large. A negative
 * binomial statistic is at most the Poisson one. The next tile, and the one at `needed_next`, are fetched meanwhile. */
static int might_keep_fine(const Rule *rule, const double *values, ptrdiff_t count, const double *needed_next) {
    enum { LONGEST = (TILE_STRIPS + 2) * STRIP, STEP = LONGEST / 2, LARGEST = 8000 };
    if (rule->action > SOFT || rule->threshold < 1 || (rule->family != POISSON && rule->family != NEGATIVE_BINOMIAL))
        return 1;
    Rule lowered = *rule;
    lowered.threshold = 0.998 * smaller(rule->threshold, 1e3);
    Margins wide = margins_of(&lowered);
    NarrowMargins m = {(float)wide.t2, (float)wide.least, (float)wide.drops, 0};
    Ahead ahead = {(uintptr_t)values + count * sizeof(double), (uintptr_t)needed_next};
    ALIGNED float sums[LONGEST + STRIP];
    uint32_t signs = 0;
    fetch(&ahead);
    EACH(i, count) sums[i] = (float)values[i], signs |= to_bits_32(LARGEST - sums[i]);
    for (ptrdiff_t h = 1; h < STRIP && !(signs >> 31); h *= 2) {
        count -= h;
        for (ptrdiff_t start = 0; start < count; start += STEP) {
            float *l = sums + start;
            fetch(&ahead);
            READS_AHEAD EACH(i, at_most(count - start, STEP)) {
                float s = l[i] + l[i + h];
                signs |= to_bits_32(narrow_slack(m, s, l[i] - l[i + h])), l[i] = s;
            }
        }
    }
    return (int)(signs >> 31);
}
