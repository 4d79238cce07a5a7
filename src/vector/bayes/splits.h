/* The steps of the learned tree between its networks. The method is in tree.pyx.
 *
 * `sized` is a compile-time constant. Without sizes, all the blocks of a level have one size and one noise.
 * With them, a block that has no data within reach has the rate NaN.
 */

#define WITH_SIZES(blocks, loop, ...) \
    if ((blocks)->sizes) loop(1, __VA_ARGS__); \
    else loop(0, __VA_ARGS__)

INLINE double size_at(int sized, const Means *blocks, ptrdiff_t i) { return sized ? blocks->sizes[i] : blocks->size; }

INLINE Noise noise_at(int sized, const Means *blocks, ptrdiff_t i) {
    if (!sized) return blocks->noise;
    return (Noise){blocks->constants[i], blocks->linears[i], blocks->quadratics[i]};
}

/* The variance, with the quadratic term taken at `other`. */
INLINE double mixed_variance(Noise noise, double m, double other) {
    return larger(multiply_add(m, multiply_add(noise.quadratic, other, noise.linear), noise.constant), TINY);
}

INLINE double variance_at(Noise noise, double m) { return mixed_variance(noise, larger(m, 0), m); }

/* How far from normal a block's mean is: 0 for many counts, and ±2 for none. */
INLINE double skew_at(Noise noise, double m) {
    double slope = multiply_add(2 * noise.quadratic, larger(m, 0), noise.linear);
    return 2 * slope * inverse_root(multiply_add(slope, slope, variance_at(noise, m)));
}

/* The squared distance of two rates, in units of the noise. A variance that grows as m² is taken between them, so that
 * a block of zeros can contradict a high rate. */
INLINE double conflict(Noise noise, double a, double b) {
    double high = larger(larger(a, b), 0);
    return square(a - b) / mixed_variance(noise, high, larger(smaller(a, b), high / 8));
}

INLINE double ramp(double value, double start, double stop) { return clip((value - start) * (1 / (stop - start)), 0, 1); }
INLINE double known_or(int sized, double value, double other) { return sized && value != value ? other : value; }
INLINE double average(int sized, double a, double b) { return (known_or(sized, a, b) + known_or(sized, b, a)) / 2; }

/* z / (2 + |z|/5), in a form that takes infinity: linear near 0, and within ±5. */
INLINE float squash(int sized, double z) {
    float single = (float)known_or(sized, z, 0);
    return copysignf(5 - 50 / (10 + fabsf(single)), single);
}

static void add_pairs(const double *values, double *out, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) out[i] = values[2 * i] + values[2 * i + 1];
}

/* The means and the noise of blocks, from their totals. `blocks` already has its sizes. */
static void block_noise(const Noise *family, const double *counts, const double *squares, const double *observed,
                        const Means *blocks, ptrdiff_t count) {
    const Means b = *blocks;
    const Noise f = *family;
    if (!b.sizes) EACH(i, count) b.means[i] = counts[i] * (1 / b.size);
    else READS_AHEAD EACH(i, count) {
        double inverse = rate_of(1, b.sizes[i]);
        b.means[i] = counts[i] * inverse;
        b.constants[i] = f.constant * observed[i] * inverse * inverse;
        b.linears[i] = f.linear * inverse;
        b.quadratics[i] = f.quadratic * squares[i] * inverse * inverse;
    }
}

INLINE int both_observed(int sized, const Splits *s, ptrdiff_t i) {
    return !sized || smaller(s->halves.sizes[i], s->halves.sizes[i + s->half]) > 0;
}

INLINE double detail_at(int sized, const Splits *s, ptrdiff_t i) {
    double detail = s->halves.means[i] - s->halves.means[i + s->half];
    return both_observed(sized, s, i) ? detail : 0;
}

/* The variance of a detail, if both halves have the rate m. */
INLINE double detail_variance(int sized, const Splits *s, ptrdiff_t i, double m) {
    return variance_at(noise_at(sized, &s->halves, i), m) + variance_at(noise_at(sized, &s->halves, i + s->half), m);
}

INLINE void look_up_each(int sized, Splits s, float *restrict seen, ptrdiff_t spacing, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) {
        double mean = s.parents.means[i], size = size_at(sized, &s.parents, i);
        double balance = sized ? rate_of(s.halves.sizes[i] - s.halves.sizes[i + s.half], size) : 0;
        float z = squash(0, detail_at(sized, &s, i) * inverse_root(detail_variance(sized, &s, i, mean)));
        seen[i] = z, seen[spacing + i] = fabsf(z);
        seen[2 * spacing + i] = (float)skew_at(noise_at(sized, &s.parents, i), mean);
        seen[3 * spacing + i] = (float)balance;
        seen[4 * spacing + i] = (float)(both_observed(sized, &s, i) ? 0.0 : 1.0);
    }
}

/* What the upward network sees of each split: z, |z|, the skew, the balance of the sizes, and whether a half is empty. */
static void look_up(const Splits *splits, float *seen, ptrdiff_t spacing, ptrdiff_t count) {
    WITH_SIZES(&splits->parents, look_up_each, *splits, seen, spacing, count);
}

INLINE void start_rates_each(int sized, Means blocks, double repeats, Moments out, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) {
        double mean = blocks.means[i], variance = variance_at(noise_at(sized, &blocks, i), mean) - TINY;
        out.mean[i] = size_at(sized, &blocks, i) > 0 ? larger(mean, 0) : NAN;
        out.variance[i] = size_at(sized, &blocks, i) > 0 ? repeats * variance : NAN;
    }
}

/* The coarsest blocks have their own means as rates. Bins that a block holds twice add no information. */
static void start_rates(const Means *blocks, double repeats, Moments out, ptrdiff_t count) {
    WITH_SIZES(blocks, start_rates_each, *blocks, repeats, out, count);
}

/* By how many counts a pair of cells' first exceeds its second, as the rates have it. Pair k is the first of block k
 * and the last of block k − 7. An excess that conflicts with either block's mean is kept. */
INLINE void excess_each(int sized, Splits s, const double *counts, const double *sizes, const double *rates,
                        double *restrict out, ptrdiff_t count) {
    READS_AHEAD EACH(k, count) {
        ptrdiff_t a = 2 * k, b = 2 * (k + 1 - MOST_SPLITS);
        double excess = counts[a] - counts[a + 1], extra = sized ? sizes[a] - sizes[a + 1] : 0;
        double size_a = size_at(sized, &s.parents, a), mean_a = s.parents.means[a], rate_a = rates[k];
        double size_b = size_at(sized, &s.parents, b), mean_b = s.parents.means[b], rate_b = rates[k + 1 - MOST_SPLITS];
        Noise noise_a = noise_at(sized, &s.parents, a), noise_b = noise_at(sized, &s.parents, b);
        rate_a = known_or(sized, rate_a, 0), rate_b = known_or(sized, rate_b, 0);
        double kept = ramp(larger(conflict(noise_a, mean_a, mean_a - (excess - mean_a * extra) / (size_a + TINY)),
                                  conflict(noise_b, mean_b, mean_b + (excess - mean_b * extra) / (size_b + TINY))), 4, 8);
        double mean = excess > 0 ? mean_a : mean_b, ratio = (excess > 0 ? rate_a : rate_b) / larger(mean, TINY);
        ratio = (mean > 0) & (noise_a.constant == 0) ? ratio : 1;
        double moved = (1 - kept) * (extra > 0 ? rate_a : rate_b) * extra + kept * ratio * excess;
        double total_a = rate_a * size_a, total_b = rate_b * size_b;
        out[k] = clip(moved, larger(-total_b, total_a - s.ceiling * larger(size_a - extra, 0)),
                      smaller(total_a, s.ceiling * larger(size_b + extra, 0) - total_b));
    }
}

INLINE void refine_each(int sized, Splits s, const double *counts, const double *sizes, Moments known, double *excess,
                        ptrdiff_t count) {
    excess_each(sized, s, counts, sizes, known.mean, excess, count + MOST_SPLITS);
    READS_AHEAD EACH(k, count) {
        double first = known.mean[k], second = known.mean[k + 1], size = size_at(sized, &s.parents, 2 * k + 1);
        double total = (known_or(sized, first, 0) * size_at(sized, &s.parents, 2 * k) - excess[k])
                       + (known_or(sized, second, 0) * size_at(sized, &s.parents, 2 * k + 2) + excess[k + MOST_SPLITS]);
        double between = clip(total / (2 * size), 0, s.ceiling);
        s.rates.mean[2 * k] = first, s.rates.mean[2 * k + 1] = size > 0 ? between : average(sized, first, second);
        s.rates.variance[2 * k] = known.variance[k];
        s.rates.variance[2 * k + 1] = average(sized, known.variance[k], known.variance[k + 1]);
    }
}

/* Fill in 2 count of the parents' rates from every other one. A block halfway between two others has their average
 * total, but for the excesses at its two ends. Each excess is taken from one block and given to another. */
static void refine(const Splits *splits, const double *counts, const double *sizes, Moments known, double *work,
                   ptrdiff_t count) {
    WITH_SIZES(&splits->parents, refine_each, *splits, counts, sizes, known, work, count);
}

/* The rate at which a split's noise is judged: between the estimate so far and the data. */
INLINE double judged_rate(int sized, const Splits *s, ptrdiff_t i) {
    double rate = s->rates.mean[i], mean = larger(s->parents.means[i], 0);
    return (rate + (size_at(sized, &s->parents, i) > 0 ? mean : rate)) / 2;
}

INLINE void measure_splits_each(int sized, Splits s, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) {
        double m = judged_rate(sized, &s, i), in_gap = size_at(sized, &s.parents, i) > 0 ? 0 : m * m / 4;
        double variance = larger(in_gap, 4 * variance_at(noise_at(sized, &s.parents, i), m));
        double per_unit = inverse_root(variance);
        double trust = sized ? variance / detail_variance(sized, &s, i, m) : 1;
        double detail = detail_at(sized, &s, i);
        trust = both_observed(sized, &s, i) ? trust : 0;
        s.units[i] = variance * per_unit, s.per_units[i] = per_unit;
        s.precisions[i] = trust * square(per_unit), s.trusted[i] = trust * detail;
    }
}

/* Each split's unit, which is the noise of an even one, the precision of its detail, and the detail weighted by that. */
static void measure_splits(const Splits *splits, ptrdiff_t count) {
    WITH_SIZES(&splits->parents, measure_splits_each, *splits, count);
}

/* The slope and the bend of the rates, over a distance. */
INLINE double slope_at(int sized, const double *rate, ptrdiff_t by) {
    return (known_or(sized, rate[-by], *rate) - known_or(sized, rate[by], *rate)) / 2;
}

INLINE double bend_at(int sized, const double *rate, ptrdiff_t by) {
    return (known_or(sized, rate[-by], *rate) + known_or(sized, rate[by], *rate)) / 2 - *rate;
}

INLINE void look_down_each(int sized, Splits s, ptrdiff_t step, float *restrict seen, ptrdiff_t spacing,
                           ptrdiff_t count) {
    READS_AHEAD EACH(k, count) {
        ptrdiff_t i = k * step;
        const double *rate = s.rates.mean + i;
        double per_unit = s.per_units[i], z = s.trusted[i] * per_unit, slope = slope_at(sized, rate, s.half) * per_unit;
        double size = size_at(sized, &s.parents, i), unexplained = s.parents.means[i] - *rate;
        Noise noise = noise_at(sized, &s.parents, i);
        float off_slope = squash(sized, z - slope);
        seen[k] = squash(sized, z), seen[spacing + k] = squash(sized, slope), seen[2 * spacing + k] = off_slope;
        seen[3 * spacing + k] = squash(sized, bend_at(sized, rate, s.half) * per_unit);
        seen[4 * spacing + k] = squash(sized, size > 0 ? 2 * unexplained * per_unit : 0);
        seen[5 * spacing + k] = fabsf(off_slope);
        seen[6 * spacing + k] = (float)skew_at(noise, known_or(sized, *rate, 0));
        seen[7 * spacing + k] = (float)smaller(2 * sqrt(fabs(noise.quadratic)), 3);
        seen[8 * spacing + k] = (float)(size > 0 ? 0.0 : 1.0);
    }
}

/* What the downward network sees of every `step`th split. */
static void look_down(const Splits *splits, float *seen, ptrdiff_t spacing, ptrdiff_t count) {
    if (splits->parents.sizes) look_down_each(1, *splits, splits->step, seen, spacing, count);
    else if (splits->step == 1) look_down_each(0, *splits, 1, seen, spacing, count);
    else if (splits->step == 2) look_down_each(0, *splits, 2, seen, spacing, count);
    else look_down_each(0, *splits, MOST_SPLITS / 2, seen, spacing, count);
}

/* The split that the prior and the data agree on, and the squared distance between the two. */
INLINE void propose_each(int sized, Splits s, const float *prior, ptrdiff_t spacing, double *restrict proposals,
                         double *restrict surprises, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) {
        const double *rate = s.rates.mean + i;
        const float *term = prior + i;
        double slope = slope_at(sized, rate, s.half), bend = bend_at(sized, rate, s.half);
        double detail = detail_at(sized, &s, i), activity = 4 * (fabs(detail) + fabs(slope) + fabs(bend));
        double nudge = smaller(smaller(s.units[i], 2 * judged_rate(sized, &s, i)), activity); /* 0 on a constant */
        double expected = term[OF_SLOPE * spacing] * slope + term[OF_BEND * spacing] * bend
                          + term[OF_NUDGE * spacing] * nudge
                          + (term[OF_BESIDE * spacing] * (s.trusted[i - s.half] + s.trusted[i + s.half])
                             + term[OF_NEAR * spacing] * (s.trusted[i - s.step] + s.trusted[i + s.step])) / 2;
        double surprise = smaller(square(detail - expected) * s.precisions[i], 1e4);
        double removed = term[NULL_SHARE * spacing] / multiply_add(term[TAIL * spacing], surprise, 1);
        proposals[i] = both_observed(sized, &s, i) ? multiply_add(removed, expected - detail, detail) : expected;
        surprises[i] = surprise;
    }
}

/* Read noise can hide a line's counts in the total of a dark block. Where a split shows them, they are put back. */
INLINE void lift_each(int sized, Splits s, const double *surprises, double *restrict rates, ptrdiff_t count) {
    EACH(i, count) {
        double rate = s.rates.mean[i], sure = ramp(known_or(sized, surprises[i], 0), 30, 80);
        rates[i] = multiply_add(sure, larger(s.parents.means[i] - rate, 0), rate);
    }
}

/* A half's rate within the range that keeps both halves from `low` to `high`. */
INLINE double within(double value, double rate, double share, double other_share, double low, double high) {
    double inverse = 1 / (share + TINY);
    return clip(value, larger((rate - other_share * high) * inverse, low),
                larger(smaller((rate - other_share * low) * inverse, high), low));
}

INLINE void divide_each(int sized, Splits s, Moments left, Moments right, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) {
        double rate = s.rates.mean[i], proposal = left.mean[i], size = size_at(sized, &s.parents, i);
        double left_share = sized && size > 0 ? s.halves.sizes[i] / size : 0.5;
        double right_share = sized && size > 0 ? s.halves.sizes[i + s.half] / size : 0.5;
        Noise noise = noise_at(sized, &s.parents, i);

        /* Kept whole, each half has its own mean, and a part of the parent's correction by its variance. */
        double a = s.halves.means[i], b = s.halves.means[i + s.half];
        double a_variance = variance_at(noise, a), b_variance = variance_at(noise, b);
        double per_variance = 1 / (left_share * a_variance + right_share * b_variance);
        double correction = rate - s.parents.means[i];
        a = both_observed(sized, &s, i) ? multiply_add(correction, a_variance * per_variance, a) : rate;
        b = both_observed(sized, &s, i) ? multiply_add(correction, b_variance * per_variance, b) : rate;

        double move = proposal - (a - b);
        double against = conflict(noise_at(sized, &s.halves, i), a + right_share * move, a)
                         + conflict(noise_at(sized, &s.halves, i + s.half), b - left_share * move, b);
        double sure = both_observed(sized, &s, i) ? ramp(larger(right.mean[i], against), 30, 80) : 0;
        move *= 1 - sure;

        /* A half keeps half a count from the edge of the range, or else half of its parent's distance. */
        double low = smaller(rate, noise.linear) / 2, high = s.ceiling - smaller(s.ceiling - rate, noise.linear) / 2;
        a = within(a + right_share * move, rate, left_share, right_share, low, high);
        b = within(b - left_share * move, rate, right_share, left_share, low, high);
        left.mean[i] = sized && rate != rate ? rate : a, right.mean[i] = sized && rate != rate ? rate : b;
        right.variance[i] = sure;
    }
}

/* A half's variance, from its parent's and the growth of the noise with the rate. A gap's rate is a guess, which can be
 * any multiple of its parent's. A sure half has at least its own noise, however small its share of the exposure. */
INLINE double half_variance(int sized, const Splits *s, ptrdiff_t i, ptrdiff_t half, double rate, double parents,
                            double growth, double sure) {
    if (!sized) return parents * growth;
    double own = variance_at(noise_at(1, &s->halves, i + half), rate) - 2 * variance_at(noise_at(1, &s->parents, i), rate);
    return parents * (s->halves.sizes[i + half] > 0 ? growth : smaller(4, growth)) + sure * larger(own, 0);
}

/* On entry, `right.variance` says how sure each split was. */
INLINE void spread_each(int sized, Splits s, const float *doubts, Moments left, Moments right, ptrdiff_t count) {
    READS_AHEAD EACH(i, count) {
        Noise noise = noise_at(sized, &s.parents, i);
        double a = left.mean[i], b = right.mean[i], sure = right.variance[i];
        double added = multiply_add(sure, 1 - (double)doubts[i], doubts[i]) * larger(square(s.units[i]) / 4 - 2 * TINY, 0);
        double rounding = 1e-6 * noise.linear * s.rates.mean[i]; /* at the ceiling, nothing else is left */
        double variance = s.rates.variance[i] + added, per_variance = 1 / (variance_at(noise, s.rates.mean[i]) + rounding);
        double a_growth = (variance_at(noise, a) + rounding) * per_variance;
        double b_growth = (variance_at(noise, b) + rounding) * per_variance;
        left.variance[i] = half_variance(sized, &s, i, 0, a, variance, a_growth, sure);
        right.variance[i] = half_variance(sized, &s, i, s.half, b, variance, b_growth, sure);
    }
}

INLINE void split_rates_each(int sized, Splits s, const float *prior, ptrdiff_t spacing, Moments left, Moments right,
                             Moments out, ptrdiff_t count) {
    propose_each(sized, s, prior, spacing, left.mean, right.mean, count + s.half);
    if (s.parents.noise.constant > 0) {
        lift_each(sized, s, right.mean, s.lifted, count + s.half);
        s.rates.mean = s.lifted;
    }
    divide_each(sized, s, left, right, count + s.half);
    spread_each(sized, s, prior + DOUBT * spacing, left, right, count + s.half);
    READS_AHEAD EACH(i, count) {
        out.mean[i] = average(sized, left.mean[i + s.half], right.mean[i]);
        out.variance[i] = average(sized, left.variance[i + s.half], right.variance[i]);
    }
}

/* Make count + half splits, and give each of the last `count` left halves the average of its two rates. */
static void split_rates(const Splits *splits, const float *prior, ptrdiff_t spacing, Moments left, Moments right,
                        Moments out, ptrdiff_t count) {
    WITH_SIZES(&splits->parents, split_rates_each, *splits, prior, spacing, left, right, out, count);
}
