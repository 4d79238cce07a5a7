/* Making exact prefix sums, and reading sums of bins from them. The method is in prefix.pyx.
 *
 * CHAINS running sums are kept side by side, so `weigh` and `scan` take a multiple of that many values.
 */

/* Adding and subtracting a much larger `rounder` rounds a value to the rounder's last place. */
INLINE double rounded(double value, double rounder) { return value + rounder - rounder; }

INLINE double add_lanes(const double *v) { return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])); }

INLINE double add_strip(const double *v) {
    enum { STEP = STRIP / 4 };
    double fours[STEP], lanes[LANES];
    EACH(i, STEP) fours[i] = (v[i] + v[i + STEP]) + (v[i + 2 * STEP] + v[i + 3 * STEP]);
    UNROLL_LAST EACH(i, LANES) lanes[i] = (fours[i] + fours[i + LANES]) + (fours[i + 2 * LANES] + fours[i + 3 * LANES]);
    return add_lanes(lanes);
}

/* The total of the rounded values, and the total size of what rounding leaves of them. */
static Peeled weigh(const double *values, double rounder, ptrdiff_t count) {
    double taken[CHAINS] = {0}, left[CHAINS] = {0};
    for (ptrdiff_t start = 0; start < count; start += CHAINS) IN_REGISTERS EACH(i, CHAINS) {
        double part = rounded(values[start + i], rounder);
        taken[i] += part, left[i] += fabs(values[start + i] - part);
    }
    return (Peeled){add_lanes(taken) + add_lanes(taken + LANES), add_lanes(left) + add_lanes(left + LANES)};
}

/* What rounding leaves of the values. `rest` may be the same array. */
static void peel(const double *values, double rounder, double *rest, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) rest[i] = values[i] - rounded(values[i], rounder);
}

/* out[i] = `before` plus the rounded values before i. Returns the next such sum. Each is the one CHAINS places back
 * plus a sliding sum. A rounder of 0 leaves the values as they are. `work` can hold count + STRIP, and `out` may be
 * the values. The values that follow are fetched meanwhile. */
static double scan(const double *values, double rounder, double before, double *restrict work, double *out,
                   ptrdiff_t count) {
    double sums[CHAINS], last = rounded(values[count - 1], rounder);
    Ahead ahead = {(uintptr_t)(values + count), (uintptr_t)out};
    EACH(i, CHAINS) work[i] = 0, sums[i] = before;
    EACH(i, FETCHED) work[CHAINS + count + i] = 0;
    EACH(i, count) work[CHAINS + i] = rounded(values[i], rounder);
    for (double *w = work; w < work + CHAINS + count; w += FETCHED) {
        fetch(&ahead);
        READS_AHEAD EACH(i, FETCHED) w[i] = (w[i] + w[i + 4]) + (w[i + 8] + w[i + 12]);
    }
    for (ptrdiff_t start = 0; start < count; start += CHAINS, work += CHAINS) IN_REGISTERS EACH(i, CHAINS) {
        sums[i] += (work[i] + work[i + 1]) + (work[i + 2] + work[i + 3]);
        out[start + i] = sums[i];
    }
    return out[count - 1] + last;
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

/* Where a strip of sums goes: `weight` times each is written to `out`, or added. */
typedef struct {
    int adds;
    double weight, *out;
} Target;

INLINE void put(Target target, ptrdiff_t i, double sum) {
    target.out[i] = target.adds ? multiply_add(target.weight, sum, target.out[i]) : target.weight * sum;
}

/* C(to + i) − C(from + i) along a strip, or C(to + i) − C(from) if `back` is 0. `forth` and `back` are the directions,
 * as constants. Whole sums may wrap on the way to a difference that fits. */
INLINE void put_differences(const Prefix *prefix, int part, Place from, Place to, int forth, int back, Target target) {
    int firsts = to.firsts - from.firsts, lasts = to.lasts - from.lasts, sign = from.direction;
    if (prefix->whole) {
        const uint32_t *c = (const uint32_t *)prefix->whole, *stop = c + to.at, *start = c + from.at;
        uint32_t offset = firsts * c[0] + lasts * c[prefix->n] - (back ? 0 : sign * start[0]);
        READS_AHEAD EACH(i, STRIP) put(target, i, (int32_t)(forth * stop[forth * i] - back * start[back * i] + offset));
    } else {
        const double *c = prefix->parts[part], *stop = c + to.at, *start = c + from.at;
        double offset = firsts * c[0] + lasts * c[prefix->n] - (back ? 0 : sign * start[0]);
        READS_AHEAD EACH(i, STRIP)
            put(target, i, forth * stop[forth * i] - (back ? back * start[back * i] : 0) + offset);
    }
}

INLINE void put_part(const Prefix *prefix, int part, Place from, Place to, int sliding, Target target) {
    if (to.direction > 0 && from.direction > 0) put_differences(prefix, part, from, to, 1, sliding, target);
    else if (to.direction > 0) put_differences(prefix, part, from, to, 1, -sliding, target);
    else if (from.direction > 0) put_differences(prefix, part, from, to, -1, sliding, target);
    else put_differences(prefix, part, from, to, -1, -sliding, target);
}

INLINE void sum_parts(const Prefix *prefix, ptrdiff_t start, ptrdiff_t stop, int sliding, double *out) {
    Place from = place_of(prefix, start), to = place_of(prefix, stop);
    put_part(prefix, 0, from, to, sliding, (Target){0, 1, out});
    for (int part = 1; part < prefix->count; part++) put_part(prefix, part, from, to, sliding, (Target){1, 1, out});
}

/* The running sums along the strip of bins that begins at `start`. */
static void running_sums(const Prefix *prefix, ptrdiff_t start, double *out) {
    sum_parts(prefix, start, start + 1, 0, out);
}

/* The sums of the blocks of `width` bins that begin in the strip at `start`. */
static void block_sums(const Prefix *prefix, ptrdiff_t start, ptrdiff_t width, double *out) {
    sum_parts(prefix, start, start + width, 1, out);
}

/* For some strips that start within the series, add those sums times `weight` and the strip's halves to `out`. A
 * negative width gives minus the sums of the blocks that end there. */
static void add_block_sums(const Prefix *prefix, ptrdiff_t start, ptrdiff_t width, const signed char *halves,
                           double weight, double *out, ptrdiff_t strips) {
    for (int part = 0; part < prefix->count; part++) EACH(s, strips) {
        if (!halves[s]) continue;
        Place from = {start + s * STRIP, 1, 0, 0}, to = place_of(prefix, from.at + width);
        put_part(prefix, part, from, to, 1, (Target){1, weight * halves[s], out + s * STRIP});
    }
}

static void clear_strip(double *strip) { EACH(i, STRIP) strip[i] = 0; }

/* Add a strip of values times `weight` to one strip, and take it from another. Returns its total. */
static double move(const double *restrict values, double weight, double *plus, double *minus) {
    EACH(i, STRIP) plus[i] = multiply_add(weight, values[i], plus[i]);
    EACH(i, STRIP) minus[i] = multiply_add(-weight, values[i], minus[i]);
    return weight * add_strip(values);
}
