/* Moving, checking and filtering arrays. */

/* Two streams of memory that will soon be needed. Fetching a little of them between runs of arithmetic hides the wait;
 * the processor does not look that far ahead by itself. */
typedef struct {
    uintptr_t first, second;
} Ahead;

enum { FETCHED = 64 }; /* doubles of each at a time */

INLINE void fetch(Ahead *ahead) {
    EACH(line, FETCHED / 8) PREFETCH(ahead->first + 64 * line), PREFETCH(ahead->second + 64 * line);
    ahead->first += FETCHED * sizeof(double), ahead->second += FETCHED * sizeof(double);
}

/* memcpy allows unaligned data. Fixed strides let the compiler vectorize the usual cases. */
#define LOAD_STRIDED(ctype, step)                     \
    EACH(i, count) {                                  \
        ctype value;                                  \
        memcpy(&value, data + i * (step), sizeof value); \
        out[i] = (double)value;                       \
    }
#define LOAD(type, ctype)                                                       \
    case type:                                                                  \
        if (stride == sizeof(ctype)) LOAD_STRIDED(ctype, (ptrdiff_t)sizeof(ctype)) \
        else if (type == TYPE_FLOAT64 && stride == -8) LOAD_STRIDED(ctype, -8)  \
        else if (type == TYPE_FLOAT64 && stride == 16) LOAD_STRIDED(ctype, 16)  \
        else LOAD_STRIDED(ctype, stride)                                        \
        break;

/* NumPy's usual integers, which AVX2 has no instruction to convert. Each half is set in the last places of a double of
 * its own, so the only rounding is in their sum. */
static void load_int64(const char *restrict data, double *restrict out, ptrdiff_t count) {
    EACH(i, count) {
        uint64_t bits;
        memcpy(&bits, data + i * sizeof bits, sizeof bits);
        double high = from_bits(bits >> 32 ^ to_bits(0x1p84 + 0x1p63)) - (0x1p84 + 0x1p63 + 0x1p52);
        out[i] = high + from_bits((bits & UINT32_MAX) | to_bits(0x1p52));
    }
}

static void load(const char *restrict data, ptrdiff_t stride, int type, double *restrict out, ptrdiff_t count) {
    if (type == TYPE_INT64 && stride == 8) load_int64(data, out, count);
    else switch (type) {
        LOAD(TYPE_INT8, int8_t) LOAD(TYPE_INT16, int16_t) LOAD(TYPE_INT32, int32_t) LOAD(TYPE_INT64, int64_t)
        LOAD(TYPE_UINT8, uint8_t) LOAD(TYPE_UINT16, uint16_t) LOAD(TYPE_UINT32, uint32_t) LOAD(TYPE_UINT64, uint64_t)
        LOAD(TYPE_FLOAT32, float) LOAD(TYPE_FLOAT64, double)
    }
}

#define STORE_STRIDED(ctype, step)                    \
    EACH(i, count) {                                  \
        ctype value = (ctype)values[i];               \
        memcpy(data + i * (step), &value, sizeof value); \
    }

static void store(const double *restrict values, char *restrict data, ptrdiff_t stride, int type, ptrdiff_t count) {
    if (type == TYPE_FLOAT32) {
        if (stride == 4) STORE_STRIDED(float, 4)
        else STORE_STRIDED(float, stride)
    } else if (type == TYPE_INT32) STORE_STRIDED(int32_t, 4) /* only for prefix sums, which are contiguous */
    else if (stride == 8) STORE_STRIDED(double, 8)
    else STORE_STRIDED(double, stride)
}

/* Whether any value lies outside [low, high]. Zero and NaN can be let through. */
static int any_outside(const double *values, double low, double high, int zero_ok, int nan_ok, ptrdiff_t count) {
    uint64_t changed = 0;
    EACH(i, count) changed |= to_bits(values[i]) ^ to_bits(smaller(larger(values[i], low), high));
    if (!changed) return 0;
    double for_zero = zero_ok ? low : 0, for_nan = nan_ok ? low : HUGE_VAL;
    changed = 0;
    EACH(i, count) {
        double value = values[i] == 0 ? for_zero : values[i];
        value = value != value ? for_nan : value;
        changed |= to_bits(value) ^ to_bits(clip(value, low, high));
    }
    return changed != 0;
}

/* Turn each bin whose value or size is NaN into one with no count and no size. The sizes may be NULL for all ones,
 * and the new arrays may be the old ones. */
static void mark_gaps(const double *values, const double *sizes, double *new_values, double *new_sizes,
                      ptrdiff_t count) {
    if (sizes) READS_AHEAD EACH(i, count) {
        double value = values[i], size = sizes[i], sum = value + size;
        new_values[i] = sum == sum ? value : 0, new_sizes[i] = sum == sum ? size : 0;
    } else READS_AHEAD EACH(i, count) {
        double value = values[i];
        new_values[i] = value == value ? value : 0, new_sizes[i] = value == value ? 1 : 0;
    }
}

/* `out` may be `a`, and `b` may then lie further on in the same array. */
static void add(const double *a, const double *b, double *out, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) out[i] = a[i] + b[i];
}

/* out[i] = sign · last[−i] */
static void reverse(const double *last, double sign, double *restrict out, ptrdiff_t count) {
    EACH(i, count) out[i] = sign * last[-i];
}

/* out[i] = Σₜ weights[t] inputs[t][i], for runs short enough that the sums stay in registers. */
INLINE void filter_run(const double *const *inputs, const double *weights, int taps, double *out, ptrdiff_t start,
                       int run) {
    double sums[32] = {0};
    for (int tap = 0; tap < taps; tap++) {
        const double *input = inputs[tap] + start;
        EACH(i, run) sums[i] = multiply_add(weights[tap], input[i], sums[i]);
    }
    EACH(i, run) out[start + i] = sums[i];
}

static void filter(const double *const *inputs, const double *weights, int taps, double *out, ptrdiff_t count) {
    ptrdiff_t start = 0;
    for (; start + 32 <= count; start += 32) filter_run(inputs, weights, taps, out, start, 32);
    for (; start + 4 <= count; start += 4) filter_run(inputs, weights, taps, out, start, 4);
    for (; start < count; start++) filter_run(inputs, weights, taps, out, start, 1);
}

/* Two filters of the same inputs, which then need half the loads. The count is a multiple of FILTER_RUN. */
static void filter_twice(const double *const *inputs, const double *first_weights, const double *second_weights,
                         int taps, double *first_out, double *second_out, ptrdiff_t count) {
    for (ptrdiff_t start = 0; start < count; start += FILTER_RUN) {
        double first[FILTER_RUN] = {0}, second[FILTER_RUN] = {0};
        for (int tap = 0; tap < taps; tap++) EACH(i, FILTER_RUN) {
            first[i] = multiply_add(first_weights[tap], inputs[tap][start + i], first[i]);
            second[i] = multiply_add(second_weights[tap], inputs[tap][start + i], second[i]);
        }
        EACH(i, FILTER_RUN) first_out[start + i] = first[i];
        EACH(i, FILTER_RUN) second_out[start + i] = second[i];
    }
}

/* What a threshold takes from each detail. `out` may be the details. */
static void removed(const double *details, double threshold, int soft, double *out, ptrdiff_t count) {
    double beyond = soft ? threshold : 0;
    EACH(i, count) out[i] = fabs(details[i]) > threshold ? copysign(beyond, details[i]) : details[i];
}

/* Copy the values within a range to the front of `out`, or their distances from `centre` unless that is NULL. Only the
 * copying has to be done one at a time. */
static Sifted sift(const double *values, const double *centre, Range range, double *restrict out, ptrdiff_t count) {
    ALIGNED double run[RUN];
    ALIGNED int64_t within[RUN];
    ptrdiff_t below = 0, inside = 0;
    for (; count > 0; count -= RUN, values += RUN) {
        ptrdiff_t length = at_most(count, RUN);
        if (centre) EACH(i, length) run[i] = fabs(values[i] - *centre);
        const double *v = centre ? run : values;
        EACH(i, length) below += v[i] < range.low, within[i] = (v[i] >= range.low) & (v[i] <= range.high);
        EACH(i, length) out[inside] = v[i], inside += within[i];
    }
    return (Sifted){below, inside};
}

/* Subtract `part` unless it is NULL, then shift the values to the given mean. Returns their mean before the shift.
 * Summing differences from the first value makes a constant's mean exact. */
static double recentre(double *restrict values, const double *part, double mean, ptrdiff_t count) {
    if (part) EACH(i, count) values[i] -= part[i];
    double first = values[0], sum = 0, lanes[32] = {0};
    ptrdiff_t start = 0;
    for (; start + 32 <= count; start += 32) EACH(i, 32) lanes[i] += values[start + i] - first;
    EACH(i, count - start) lanes[i] += values[start + i] - first;
    EACH(i, 32) sum += lanes[i];
    double before = first + sum / count;
    EACH(i, count) values[i] = values[i] - before + mean;
    return before;
}

/* Add an offset to the values and clip them. `out` may be the same array. */
static void limit(const double *values, double offset, double low, double high, double *out, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) out[i] = clip(values[i] + offset, low, high);
}
