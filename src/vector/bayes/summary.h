/* Sorting points into cells of similar variance and signal. The method is in summary.pyx. */

INLINE double signal_of(double b2, double s2) { return smaller(multiply_add(4, b2 / s2, 1), 1 / TINY); }

/* Make the extent cover a block of points. */
static void widen(Extent *extent, const Points *points) {
    double count[LANES] = {0}, least[LANES], most[LANES] = {0}, excess[LANES] = {0}, ratio[LANES] = {0};
    EACH(i, LANES) least[i] = HUGE_VAL;
    for (int start = 0; start < MIXTURE_BLOCK; start += LANES) UNROLL_LAST EACH(i, LANES) {
        double times = points->counts[start + i], b2 = points->squares[start + i], s2 = points->variances[start + i];
        least[i] = smaller(least[i], times > 0 ? s2 : HUGE_VAL), most[i] = larger(most[i], times > 0 ? s2 : 0);
        count[i] += times, excess[i] = larger(excess[i], b2 - s2), ratio[i] = larger(ratio[i], b2 / s2);
    }
    Extent e = *extent;
    EACH(i, LANES) {
        e = (Extent){e.count + count[i], smaller(e.least_variance, least[i]), larger(e.most_variance, most[i]),
                     larger(e.most_excess, excess[i]), larger(e.most_signal, signal_of(ratio[i], 1))};
    }
    *extent = e;
}

INLINE uint64_t interval_of(Axis axis, double value) { return (to_bits(value) >> axis.shift) - axis.first; }

/* Where a value lies in its interval, from 0 to 1. */
INLINE double place_in(Axis axis, double value) {
    return from_bits(to_bits(value) << (64 - axis.shift) >> 12 | to_bits(1)) - 1;
}

/* Add a block of points to a table of cells, with a row for each interval of s² and a column for each of the signal. */
static void tally(const Points *points, Axis rows, Axis columns, Cell *restrict cells) {
    ALIGNED double u[MIXTURE_BLOCK], v[MIXTURE_BLOCK];
    ALIGNED uint64_t index[MIXTURE_BLOCK];
    EACH(i, MIXTURE_BLOCK) {
        double s2 = points->variances[i], signal = signal_of(points->squares[i], s2);
        uint64_t cell = interval_of(columns, signal) + (uint32_t)interval_of(rows, s2) * (uint32_t)columns.count;
        index[i] = points->counts[i] > 0 ? cell : 0, u[i] = place_in(columns, signal), v[i] = place_in(rows, s2);
    }
    EACH(i, MIXTURE_BLOCK) {
        Cell *cell = cells + index[i];
        double count = points->counts[i], all_u = count * u[i], all_v = count * v[i];
        cell->count += count, cell->u += all_u, cell->v += all_v;
        cell->uu += all_u * u[i], cell->uv += all_u * v[i], cell->vv += all_v * v[i];
    }
}
