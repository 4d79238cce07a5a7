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
    for (ptrdiff_t start = 0; start < count; start += CHAINS) UNROLL_LAST EACH(i, CHAINS) {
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
    for (ptrdiff_t start = 0; start < count; start += CHAINS, work += CHAINS) UNROLL_LAST EACH(i, CHAINS) {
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

/* What to do with a part's sums: store them, add them to what is there, or add them to one strip and take them from
 * another, as they are or over a strip of sizes. */
enum { STORE, ADD, MOVE, MOVE_RATES };

typedef struct {
    double *out, *minus, weight;
    const double *sizes;
} Target;

/* Returns the total that is moved, if any. */
INLINE double use_differences(int use, const double *stop, int stop_direction, const double *start, int start_direction,
                              double offset, Target target) {
    double *out = target.out, *minus = target.minus, weight = target.weight;
    ALIGNED double moved[STRIP];
    READS_AHEAD EACH(i, STRIP) {
        double first = start_direction ? start_direction * start[start_direction * i] : 0;
        double sum = stop_direction * stop[stop_direction * i] - first + offset;
        if (use == MOVE_RATES) sum = rate_of(sum, target.sizes[i]);
        out[i] = use == STORE ? sum : use == ADD ? out[i] + sum : multiply_add(weight, sum, out[i]);
        if (use >= MOVE) minus[i] = multiply_add(-weight, sum, minus[i]), moved[i] = sum;
    }
    return use >= MOVE ? weight * add_strip(moved) : 0;
}

INLINE double use_part(int use, const Prefix *prefix, int part, Place from, Place to, int sliding, Target target) {
    const double *c = prefix->parts[part], *stop = c + to.at, *start = c + from.at;
    double offset = (to.firsts - from.firsts) * c[0] + (to.lasts - from.lasts) * c[prefix->n];
    if (!sliding) offset -= from.direction * start[0];
    if (to.direction > 0) {
        return from.direction > 0 ? use_differences(use, stop, 1, start, sliding, offset, target)
                                  : use_differences(use, stop, 1, start, -sliding, offset, target);
    }
    return from.direction > 0 ? use_differences(use, stop, -1, start, sliding, offset, target)
                              : use_differences(use, stop, -1, start, -sliding, offset, target);
}

INLINE void sum_parts(const Prefix *prefix, ptrdiff_t start, ptrdiff_t stop, int sliding, double *out) {
    Place from = place_of(prefix, start), to = place_of(prefix, stop);
    Target target = {.out = out};
    use_part(STORE, prefix, 0, from, to, sliding, target);
    for (int part = 1; part < prefix->count; part++) use_part(ADD, prefix, part, from, to, sliding, target);
}

/* The running sums along the strip of bins that begins at `start`. */
static void running_sums(const Prefix *prefix, ptrdiff_t start, double *out) {
    sum_parts(prefix, start, start + 1, 0, out);
}

/* The sums of the blocks of `width` bins that begin in the strip at `start`. */
static void block_sums(const Prefix *prefix, ptrdiff_t start, ptrdiff_t width, double *out) {
    sum_parts(prefix, start, start + width, 1, out);
}

static void clear_strip(double *strip) { EACH(i, STRIP) strip[i] = 0; }

/* Add a strip of values times `weight` to one strip, and take it from another. Returns its total. */
static double move(const double *values, double weight, double *plus, double *minus) {
    return use_differences(MOVE, values, 1, NULL, 0, -0.0, (Target){plus, minus, weight, NULL});
}

/* `block_sums` and `move` in one, with a division by the blocks' sizes unless those are NULL. */
static double move_block_sums(const Prefix *prefix, ptrdiff_t start, ptrdiff_t width, const double *sizes,
                              double weight, double *plus, double *minus) {
    Place from = place_of(prefix, start), to = place_of(prefix, start + width);
    Target target = {plus, minus, weight, sizes};
    double total = 0;
    for (int part = 0; part < prefix->count; part++) {
        total += sizes ? use_part(MOVE_RATES, prefix, part, from, to, 1, target)
                       : use_part(MOVE, prefix, part, from, to, 1, target);
    }
    return total;
}
