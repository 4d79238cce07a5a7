/* Sorting points into cells of similar variance and signal. The method is in summary.pyx. */

INLINE double signal_of(double b2, double s2) { return smaller(multiply_add(4, b2 / s2, 1), 1 / TINY); }

INLINE double largest_of_four(const double *v, ptrdiff_t step) {
    return larger(larger(v[0], v[step]), larger(v[2 * step], v[3 * step]));
}

/* The largest of a block of values, by rounds that leave no long chain of comparisons. */
INLINE double largest_of(const double *values) {
    double fours[4 * LANES], lanes[LANES];
    EACH(i, 4 * LANES) fours[i] = largest_of_four(values + i, MIXTURE_BLOCK / 4);
    UNROLL_LAST EACH(i, LANES) lanes[i] = largest_of_four(fours + i, LANES);
    return larger(largest_of_four(lanes, 1), largest_of_four(lanes + 4, 1));
}

/* Make the extent cover a block of points. */
static void widen(Extent *extent, const Points *points) {
    ALIGNED double negated[MIXTURE_BLOCK], most[MIXTURE_BLOCK], excess[MIXTURE_BLOCK], ratio[MIXTURE_BLOCK];
    double counts[LANES] = {0}, total = 0;
    EACH(i, MIXTURE_BLOCK) {
        double times = points->counts[i], b2 = points->squares[i], s2 = points->variances[i];
        negated[i] = times > 0 ? -s2 : -HUGE_VAL, most[i] = times > 0 ? s2 : 0;
        excess[i] = b2 - s2, ratio[i] = b2 / s2;
    }
    for (int start = 0; start < MIXTURE_BLOCK; start += LANES)
        IN_REGISTERS EACH(i, LANES) counts[i] += points->counts[start + i];
    EACH(i, LANES) total += counts[i];
    Extent e = *extent;
    *extent = (Extent){e.count + total, smaller(e.least_variance, -largest_of(negated)),
                       larger(e.most_variance, largest_of(most)), larger(e.most_excess, largest_of(excess)),
                       larger(e.most_signal, signal_of(largest_of(ratio), 1))};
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
