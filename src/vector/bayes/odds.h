/* The binomial tree of SMASH (Xing, Carbonetto and Stephens): counts to log-odds, and log-odds back to rates.
 * With exposures, the log-odds are measured from the log ratio of the two blocks' sizes. */

#define ROOT_E 1.6487212707001282

/* n₁/n₂, or 1 where a block has no size. */
INLINE double size_ratio(int sized, const double *n1, const double *n2, ptrdiff_t i) {
    return sized && smaller(n1[i], n2[i]) > 0 ? n1[i] / n2[i] : 1;
}

/* Long formulas are cut into several loops, because short loops overlap better. */
INLINE void log_odds_each(int sized, int smashr, const double *l, const double *r, const double *n1,
                          const double *n2, double *restrict mean, double *restrict variance, ptrdiff_t count) {
    EACH(i, count) {
        /* Each count against what the other would be on its exposure. */
        double ratio = size_ratio(sized, n1, n2, i), r_as_left = r[i] * ratio, l_as_right = l[i] / ratio;
        /* Equation (27): the end-point form ±(ln(2n + 1) + ½) is a bound that other whole counts never reach. */
        double most_against = ROOT_E * (2 * r_as_left + 1), most_for = ROOT_E * (2 * l_as_right + 1);
        double top = l[i] * most_against > r_as_left ? l[i] : 1;
        double bottom = l[i] * most_against > r_as_left ? r_as_left : most_against;
        mean[i] = top < bottom * most_for ? top : most_for, variance[i] = top < bottom * most_for ? bottom : 1;
        if (smashr) {
            int low = l[i] / r[i] <= 0.02, high = r[i] / l[i] <= 0.02;
            mean[i] = low ? l[i] + 0.5 : high ? (l[i] + 0.5) * ROOT_E : mean[i];
            variance[i] = low ? (r[i] + 0.5) * ROOT_E : high ? r[i] + 0.5 : variance[i];
        }
    }
    EACH(i, count) mean[i] = log_ratio(mean[i], variance[i]);
    EACH(i, count) {
        /* Equations (28) to (30). */
        double n = l[i] + r[i], per_count = 1 / n, estimate = mean[i], ratio = size_ratio(sized, n1, n2, i);
        double v3 = (1 + per_count) * (n + 2) / ((l[i] + 1) * (r[i] + 1));
        double s2 = v3 * (1 - 2 * per_count + v3 / 2 - v3 / 2 * (v3 - 4 * per_count));
        if (sized) {
            /* Those equations assume even odds. On a small exposure, one chance count would pass for a large and
             * certain effect, so allow an estimate no more standard errors than the likelihood ratio does. */
            double g2 = 2 * (divergence(l[i], n * ratio / (1 + ratio)) + divergence(r[i], n / (1 + ratio)));
            double unevenness = smaller(4 * fabs(ratio - 1) / (ratio + 1), 1);
            s2 = larger(unevenness * square(estimate) / larger(g2, 1e-12), s2);
        }
        double evidence = sized ? (smaller(n1[i], n2[i]) > 0 ? n : 0) : n;
        mean[i] = evidence > 1e-50 ? estimate : 0;
        variance[i] = evidence > 1e-50 ? s2 : HUGE_VAL;
    }
}

/* Each pair's estimate and its variance, which is infinite for a pair that says nothing. */
static void log_odds(const Blocks *b, int smashr, Moments odds, ptrdiff_t count) {
    const double *n1 = b->left_sizes, *n2 = b->right_sizes;
    if (smashr) log_odds_each(0, 1, b->left, b->right, n1, n2, odds.mean, odds.variance, count);
    else if (n1) log_odds_each(1, 0, b->left, b->right, n1, n2, odds.mean, odds.variance, count);
    else log_odds_each(0, 0, b->left, b->right, n1, n2, odds.mean, odds.variance, count);
}

/* A child's moments from its parent's, by the delta method. The child has the share p of the counts and the share
 * 1/gain of the exposure; v is the variance of the log-odds. Beyond v = 16, E[p] could be negative. */
INLINE void inherit(int log_scale, double p, double q, double gain, double v, double *mean, double *variance) {
    if (log_scale) {
        *mean += log_ratio(p * gain, 1) - p * q * v / 2;
        *variance += q * q * v;
    } else {
        double factor = gain * p * (1 + q * (q - p) * smaller(v, 15) / 2), spread = square(gain * p * q) * v;
        *variance = *variance * (square(factor) + spread) + square(*mean) * spread;
        *mean *= factor;
    }
}

INLINE void split_each(int sized, int log_scale, const double *n1, const double *n2, double *restrict left_mean,
                       double *restrict left_variance, double *restrict right_mean,
                       double *restrict right_variance, ptrdiff_t count) {
    EACH(i, count) right_mean[i] = exponential(clip(right_mean[i], -300, 300));
    EACH(i, count) {
        double ratio = size_ratio(sized, n1, n2, i), v = right_variance[i];
        double odds = ratio * right_mean[i], q = 1 / (1 + odds), p = odds * q;
        double mean1 = left_mean[i], mean2 = mean1, variance1 = left_variance[i], variance2 = variance1;
        /* A block beside a gap is its parent, and the gap differs from it by a draw from the prior. */
        double v1 = sized && n2[i] == 0 ? (n1[i] == 0 ? v : 0) : (sized && n1[i] == 0 ? 4 * v : v);
        double v2 = sized && n1[i] == 0 ? (n2[i] == 0 ? v : 0) : (sized && n2[i] == 0 ? 4 * v : v);
        inherit(log_scale, p, q, 1 + 1 / ratio, v1, &mean1, &variance1);
        inherit(log_scale, q, p, 1 + ratio, v2, &mean2, &variance2);
        left_mean[i] = mean1, left_variance[i] = variance1, right_mean[i] = mean2, right_variance[i] = variance2;
    }
}

/* On entry `left` holds each parent's rate and `right` the posterior log-odds; on return, the children's rates. */
static void split(const Blocks *b, int log_scale, Moments left, Moments right, ptrdiff_t count) {
#define SPLIT(sized, log_scale) \
    split_each(sized, log_scale, b->left_sizes, b->right_sizes, left.mean, left.variance, right.mean, \
               right.variance, count)
    if (b->left_sizes && log_scale) SPLIT(1, 1);
    else if (b->left_sizes) SPLIT(1, 0);
    else if (log_scale) SPLIT(0, 1);
    else SPLIT(0, 0);
}

/* A block's two posteriors, as a left and as a right child, mixed in equal parts into `left`. */
static void mix(Moments left, Moments right, int log_scale, int smashr, ptrdiff_t count) {
    double *restrict a = left.mean, *restrict va = left.variance;
    const double *b = right.mean, *vb = right.variance;
    double disagreement = smashr ? 0 : 0.25;
    if (smashr && !log_scale) EACH(i, count) { /* geometric means of both moments */
        va[i] = larger(sqrt(a[i] * a[i] + va[i]) * sqrt(b[i] * b[i] + vb[i]) - a[i] * b[i], 0);
        a[i] = sqrt(a[i] * b[i]);
    } else EACH(i, count) {
        va[i] = 0.5 * (va[i] + vb[i]) + disagreement * square(a[i] - b[i]);
        a[i] = 0.5 * (a[i] + b[i]);
    }
}
