/* Estimates b with variances s² under a prior that mixes zero-mean normals with variances `grid`. */

/* N(b; 0, v), up to a constant, given 1/√v. Beyond 20 standard deviations it is 0. */
INLINE double normal_density(double b2, double inverse_sd) {
    double exponent = -0.5 * b2 * inverse_sd * inverse_sd;
    return exponent > -200 ? inverse_sd * exponential(larger(exponent, -200)) : 0;
}

/* table[k][i] = N(bᵢ; 0, sᵢ² + gridₖ) for one block. Two short loops overlap better than one long one. */
static void likelihoods(const double *squares, const double *variances, const double *grid, int components,
                        double *restrict table) {
    for (int k = 0; k < components; k++, table += MIXTURE_BLOCK) {
        EACH(i, MIXTURE_BLOCK) table[i] = inverse_root(variances[i] + grid[k]);
        EACH(i, MIXTURE_BLOCK) table[i] = normal_density(squares[i], table[i]);
    }
}

/* Add the dot product of two blocks to a sum that is held in LANES parts, and return the next sum. */
INLINE double *add_dot(double *restrict sum, const double *a, const double *b) {
    UNROLL_LAST EACH(i, LANES) {
        double even = sum[i], odd = 0;
        for (int start = 0; start < MIXTURE_BLOCK; start += 2 * LANES) {
            even = multiply_add(a[start + i], b[start + i], even);
            odd = multiply_add(a[start + LANES + i], b[start + LANES + i], odd);
        }
        sum[i] = even + odd;
    }
    return sum + LANES;
}

/* Add one block's terms to `sums`, each held in LANES parts: the log-likelihood Σᵢ countsᵢ ln Σₖ weightsₖ tableₖᵢ,
 * then for each component its derivative and its row of the lower triangle of the negated Hessian. */
static void score(const double *table, const double *counts, const double *weights, int components,
                  double *restrict sums) {
    ALIGNED double mixed[MIXTURE_BLOCK], inverse[MIXTURE_BLOCK], first[MIXTURE_BLOCK], second[MIXTURE_BLOCK];
    EACH(i, MIXTURE_BLOCK) mixed[i] = TINY;
    for (int k = 0; k < components; k++)
        if (weights[k] > 0)
            EACH(i, MIXTURE_BLOCK) mixed[i] = multiply_add(weights[k], table[k * MIXTURE_BLOCK + i], mixed[i]);
    EACH(i, MIXTURE_BLOCK) {
        inverse[i] = 1 / mixed[i];
        first[i] = counts[i] * inverse[i];
        mixed[i] = log_ratio(mixed[i], 1);
    }
    sums = add_dot(sums, counts, mixed);
    for (int k = 0; k < components; k++) {
        const double *row = table + k * MIXTURE_BLOCK;
        sums = add_dot(sums, row, first);
        EACH(i, MIXTURE_BLOCK) second[i] = row[i] * inverse[i] * first[i];
        for (int l = 0; l <= k; l++) sums = add_dot(sums, second, table + l * MIXTURE_BLOCK);
    }
}

/* Replace each estimate and its variance by the posterior mean and variance.
 *
 * Component k keeps the share κ = gridₖ/(gridₖ + s²) of b. The mean is b E[κ], and the variance is
 * s² E[κ] + b² Var[κ], where Var[κ] = E[κ] E[1 − κ] − E[κ(1 − κ)] is accurate at both ends of κ's range. */
static void posterior(const double *grid, const double *weights, int components, Moments estimates,
                      ptrdiff_t count) {
    double prior_variance = 0;
    for (int k = 0; k < components; k++) prior_variance += weights[k] * grid[k];
    for (ptrdiff_t start = 0; start < count; start += MIXTURE_BLOCK) {
        double *restrict b = estimates.mean + start, *restrict s2 = estimates.variance + start;
        double total[MIXTURE_BLOCK], kept[MIXTURE_BLOCK], lost[MIXTURE_BLOCK], both[MIXTURE_BLOCK];
        ptrdiff_t run = at_most(count - start, MIXTURE_BLOCK);
        EACH(i, run) total[i] = TINY, kept[i] = lost[i] = both[i] = 0;
        for (int k = 0; k < components; k++) {
            double component = grid[k], weight = weights[k];
            if (weight > 0) EACH(i, run) {
                double noise = clip(s2[i], TINY, 1 / TINY), inverse_sd = inverse_root(noise + component);
                double mass = weight * normal_density(square(b[i]), inverse_sd), precision = square(inverse_sd);
                double keeps = component * precision, loses = noise * precision;
                total[i] += mass, kept[i] += mass * keeps, lost[i] += mass * loses, both[i] += mass * keeps * loses;
            }
        }
        EACH(i, run) {
            double scale = 1 / total[i], keeps = kept[i] * scale;
            double spread = larger(keeps * (lost[i] * scale) - both[i] * scale, 0);
            double mean = s2[i] > 0 ? b[i] * keeps : b[i], variance = s2[i] * keeps + square(b[i]) * spread;
            b[i] = s2[i] < HUGE_VAL ? mean : 0;
            s2[i] = s2[i] < HUGE_VAL ? (s2[i] > 0 ? variance : 0) : prior_variance;
        }
    }
}
