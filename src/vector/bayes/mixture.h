/* Estimates b with variances s² under a prior that mixes zero-mean normals with variances `grid`. */

/* Start to bring in a row of a block that will soon be needed. Spread among the arithmetic, this hides the wait. */
INLINE void fetch_row(const double *row, ptrdiff_t rows_on) {
    EACH(line, MIXTURE_BLOCK / 8) PREFETCH((uintptr_t)row + sizeof(double) * (rows_on * MIXTURE_BLOCK + 8 * line));
}

/* The number of runs of equal estimates. */
static ptrdiff_t count_runs(Moments estimates, ptrdiff_t count) {
    const double *b = estimates.mean, *s2 = estimates.variance;
    ptrdiff_t runs = 1;
    EACH(i, count - 1) runs += (b[i] != b[i + 1]) | (s2[i] != s2[i + 1]);
    return runs;
}

/* Up to a block of estimates, each counted `repeats` times, or once if that is NULL. An exact estimate is not shrunk,
 * and one with infinite variance gets the prior. These, and the rest of the block, become points that do not count. */
static void to_points(Moments estimates, const double *repeats, Points *restrict points, ptrdiff_t count) {
    const double *b = estimates.mean, *s2 = estimates.variance;
    fetch_row(b, 2), fetch_row(s2, 2);
    EACH(i, count) {
        double variance = s2[i] < HUGE_VAL ? s2[i] : 0, times = repeats ? repeats[i] : 1, b2 = square(b[i]);
        points->counts[i] = variance > 0 ? times : 0;
        points->squares[i] = variance > 0 ? b2 : 0;
        points->variances[i] = variance > 0 ? variance : 1;
    }
    for (ptrdiff_t i = count; i < MIXTURE_BLOCK; i++)
        points->counts[i] = points->squares[i] = 0, points->variances[i] = 1;
}

/* 2ˣ for |x| ≤ 1000, to 2e-12: the fit is no more exact than that. */
INLINE double rough_power_of_two(double x) {
    const double rounder = 0x1.8p52;
    double shifted = x + rounder, r = x - (shifted - rounder), r2 = r * r;
    double low = cubic(r, r2, 0.6931471805568328, 0.24022650695888528, 0.05550410906323894, 0.009618129135219533);
    double high = cubic(r, r2, 1.3333478475647809e-3, 1.5403475202901973e-4, 1.5303700209301496e-5,
                        1.3250801202957518e-6);
    return from_bits(to_bits(multiply_add(r, multiply_add(r2 * r2, high, low), 1)) + (to_bits(shifted) << 52));
}

/* A block's table: a row of counts, and then a row of N(bᵢ; 0, sᵢ² + gridₖ) for each k, up to a constant. Beyond 20
 * standard deviations that is 0. Two short loops overlap better than one long one. */
static void likelihoods(const Points *points, const double *grid, int components, double *restrict table) {
    ALIGNED double scaled[MIXTURE_BLOCK];
    fetch_row(table, 1 + components);
    EACH(i, MIXTURE_BLOCK) table[i] = points->counts[i], scaled[i] = -0.5 / LN2 * points->squares[i];
    for (int k = 0; k < components; k++) {
        table += MIXTURE_BLOCK;
        fetch_row(table, 1 + components);
        EACH(i, MIXTURE_BLOCK) table[i] = inverse_root(points->variances[i] + grid[k]);
        EACH(i, MIXTURE_BLOCK) {
            double exponent = scaled[i] * table[i] * table[i];
            table[i] *= exponent > -200 / LN2 ? rough_power_of_two(exponent) : 0;
        }
    }
}

/* Add the dot product of two blocks to a sum that is held in LANES parts. */
INLINE void add_dot(double *restrict sum, const double *a, const double *b) {
    IN_REGISTERS EACH(i, LANES) {
        double even = sum[i], odd = 0;
        for (int start = 0; start < MIXTURE_BLOCK; start += 2 * LANES) {
            even = multiply_add(a[start + i], b[start + i], even);
            odd = multiply_add(a[start + LANES + i], b[start + LANES + i], odd);
        }
        sum[i] = even + odd;
    }
}

/* Add one block's terms to `sums`, each held in LANES parts: the log-likelihood Σᵢ countsᵢ ln Σₖ weightsₖ rowₖᵢ, then
 * for each component its derivative and its row of the lower triangle of the negated Hessian. Only the `wanted` terms
 * are made, and the derivatives. */
static void score(const double *table, const double *weights, int components, int wanted, double *restrict sums) {
    const double *counts = table, *rows = table + MIXTURE_BLOCK;
    ALIGNED double mixed[MIXTURE_BLOCK], inverse[MIXTURE_BLOCK], first[MIXTURE_BLOCK], second[MIXTURE_BLOCK];
    for (int start = 0; start < MIXTURE_BLOCK; start += 32) {
        double run[32]; /* short enough to stay in registers */
        EACH(i, 32) run[i] = TINY;
        for (int k = 0; k < components; k++)
            EACH(i, 32) run[i] = multiply_add(weights[k], rows[k * MIXTURE_BLOCK + start + i], run[i]);
        EACH(i, 32) mixed[start + i] = run[i], inverse[start + i] = 1 / run[i];
    }
    EACH(i, MIXTURE_BLOCK) first[i] = counts[i] * inverse[i];
    if (wanted & VALUE) {
        EACH(i, MIXTURE_BLOCK) mixed[i] = log_ratio(mixed[i], 1);
        add_dot(sums, counts, mixed);
    }
    sums += LANES;
    fetch_row(counts, 1 + components);
    for (int k = 0; k < components; k++) {
        const double *row = rows + k * MIXTURE_BLOCK;
        fetch_row(row, 1 + components);
        add_dot(sums, row, first);
        if (wanted & HESSIAN) {
            EACH(i, MIXTURE_BLOCK) second[i] = row[i] * inverse[i] * first[i];
            for (int l = 0; l <= k; l++) add_dot(sums + (1 + l) * LANES, second, rows + l * MIXTURE_BLOCK);
        }
        sums += (k + 2) * LANES;
    }
}

/* Replace up to a block of estimates and their variances by the posterior means and variances, given their table.
 *
 * Component k keeps the share κ = gridₖ/(gridₖ + s²) of b. The mean is b E[κ], and the variance is
 * s² E[κ] + b² Var[κ], where Var[κ] = E[κ] E[1 − κ] − E[κ(1 − κ)] is accurate at both ends of κ's range. */
static void posterior(const double *table, const double *grid, const double *weights, int components,
                      Moments estimates, ptrdiff_t count) {
    double *restrict b = estimates.mean, *restrict s2 = estimates.variance, prior_variance = 0;
    ALIGNED double noise[MIXTURE_BLOCK], kept[MIXTURE_BLOCK], lost[MIXTURE_BLOCK], both[MIXTURE_BLOCK];
    const double *rows = table + MIXTURE_BLOCK;
    fetch_row(rows, 1 + components);
    EACH(i, count) {
        noise[i] = clip(s2[i], TINY, 1 / TINY);
        kept[i] = both[i] = 0, lost[i] = multiply_add(weights[0], rows[i], TINY);
    }
    for (int k = 1; k < components; k++) {
        double component = grid[k], weight = weights[k];
        prior_variance += weight * component;
        fetch_row(rows, k + 1 + components);
        if (weight == 0) continue;
        EACH(i, count) {
            double mass = weight * rows[k * MIXTURE_BLOCK + i], precision = 1 / (noise[i] + component);
            double keeps = mass * (component * precision), loses = noise[i] * precision;
            kept[i] += keeps, lost[i] = multiply_add(mass, loses, lost[i]);
            both[i] = multiply_add(keeps, loses, both[i]);
        }
    }
    fetch_row(b, 1), fetch_row(s2, 1);
    EACH(i, count) {
        double scale = 1 / (kept[i] + lost[i]), keeps = kept[i] * scale;
        double spread = larger(keeps * (lost[i] * scale) - both[i] * scale, 0);
        double mean = s2[i] > 0 ? b[i] * keeps : b[i], variance = s2[i] * keeps + square(b[i]) * spread;
        b[i] = s2[i] < HUGE_VAL ? mean : 0;
        s2[i] = s2[i] < HUGE_VAL ? (s2[i] > 0 ? variance : 0) : prior_variance;
    }
}
