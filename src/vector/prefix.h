/* Making exact prefix sums, and reading sums of bins from them. The method is in prefix.pyx. */

enum { CHAINS = 16 }; /* running sums that are kept side by side */

/* Adding and subtracting a much larger `rounder` rounds a value to the rounder's last place. */
INLINE double rounded(double value, double rounder) { return value + rounder - rounder; }

/* Round the values, leave what remains of them in `rest`, and add up both. `rest` may be the values. */
static Peeled peel(const double *values, double rounder, double *rest, ptrdiff_t count) {
    double taken[CHAINS] = {0}, left[CHAINS] = {0};
    for (ptrdiff_t start = 0; start < count; start += CHAINS) READS_AHEAD UNROLL_LAST EACH(i, CHAINS) {
        double part = rounded(values[start + i], rounder), remainder = values[start + i] - part;
        rest[start + i] = remainder, taken[i] += part, left[i] += fabs(remainder);
    }
    Peeled totals = {0, 0};
    EACH(i, CHAINS) totals.taken += taken[i], totals.left += left[i];
    return totals;
}

/* out[i] = `before` plus the rounded values before i. These sums are exact, so their order is free:
 * each is the one CHAINS places back plus a sliding sum. `work` has room for count + 2 CHAINS. */
static void scan(const double *values, double rounder, double before, double *restrict work, double *restrict out,
                 ptrdiff_t count) {
    double sums[CHAINS];
    EACH(i, CHAINS) work[i] = 0, sums[i] = before;
    EACH(i, CHAINS) work[CHAINS + count + i] = 0;
    EACH(i, count) work[CHAINS + i] = rounded(values[i], rounder);
    READS_AHEAD EACH(i, count + CHAINS) work[i] = (work[i] + work[i + 1]) + (work[i + 2] + work[i + 3]);
    for (ptrdiff_t start = 0; start < count; start += CHAINS, work += CHAINS) UNROLL_LAST EACH(i, CHAINS) {
        sums[i] += (work[i] + work[i + 4]) + (work[i + 8] + work[i + 12]);
        out[start + i] = sums[i];
    }
}

/* A position anywhere on the extended line, as a stored one: C(position + i) = direction · C(at + direction · i),
 * plus multiples of C(0) and C(n). */
typedef struct {
    ptrdiff_t at;
    int direction, firsts, lasts;
} Place;

INLINE Place place_of(const Prefix *prefix, ptrdiff_t position) {
    int laps = 0, lap = 1 + prefix->mirrored;
    for (; position < 0; laps -= lap) position += lap * prefix->n;
    for (; position >= lap * prefix->n; laps += lap) position -= lap * prefix->n;
    if (position < prefix->n) return (Place){position, 1, -laps, laps};
    return (Place){2 * prefix->n - position, -1, -laps, laps + 2};
}

INLINE void add_differences(const double *stop, int stop_direction, const double *start, int start_direction,
                            double offset, const double *so_far, double *out) {
    READS_AHEAD EACH(i, ROW) {
        double first = start_direction ? start_direction * start[start_direction * i] : 0;
        out[i] = so_far[i] + (stop_direction * stop[stop_direction * i] - first + offset);
    }
}

/* For a row of i, the sum of the bins from `start` + i up to `stop` + i. Unless `sliding`, they all run from `start`. */
static void row_sums(const Prefix *prefix, ptrdiff_t start, ptrdiff_t stop, int sliding, double *out) {
    static const ALIGNED double zeros[ROW];
    Place from = place_of(prefix, start), to = place_of(prefix, stop);
    EACH(part, prefix->count) {
        const double *c = prefix->parts[part], *a = c + to.at, *b = c + from.at, *so_far = part ? out : zeros;
        double offset = (to.firsts - from.firsts) * c[0] + (to.lasts - from.lasts) * c[prefix->n];
        if (!sliding) offset -= from.direction * b[0];
        switch (3 * to.direction + sliding * from.direction) {
        case 3 + 1: add_differences(a, 1, b, 1, offset, so_far, out); break;
        case 3 + 0: add_differences(a, 1, b, 0, offset, so_far, out); break;
        case 3 - 1: add_differences(a, 1, b, -1, offset, so_far, out); break;
        case -3 + 1: add_differences(a, -1, b, 1, offset, so_far, out); break;
        case -3 + 0: add_differences(a, -1, b, 0, offset, so_far, out); break;
        default: add_differences(a, -1, b, -1, offset, so_far, out);
        }
    }
}
