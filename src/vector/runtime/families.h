/* Each family, stated once, and the statistics that compare two blocks.
 *
 * `family` is a compile-time constant wherever these are used: WITH_FAMILY makes one copy of a loop for each, and
 * the switches fold away. `p` is the family's parameter: degrees of freedom, size or trials.
 */

#define WITH_FAMILY(rule, loop, ...)                                         \
    switch ((rule)->family) {                                                \
    case POISSON: loop(POISSON, __VA_ARGS__); break;                         \
    case CHI_SQUARED: loop(CHI_SQUARED, __VA_ARGS__); break;                 \
    case NEGATIVE_BINOMIAL: loop(NEGATIVE_BINOMIAL, __VA_ARGS__); break;     \
    default: loop(BINOMIAL, __VA_ARGS__);                                    \
    }

enum { RUN = 128 }; /* comparisons that are worked on at a time, in arrays on the stack */

/* V(m) */
INLINE double variance(int family, double p, double m) {
    switch (family) {
    case POISSON: return m;
    case CHI_SQUARED: return 2 / p * m * m;
    case NEGATIVE_BINOMIAL: return smaller(m * multiply_add(m, 1 / p, 1), 1e308);
    default: return m * larger(p - m, 0) * (1 / p);
    }
}

/* D(a, m) / 2 */
INLINE double half_deviance(int family, double p, double a, double m) {
    switch (family) {
    case POISSON: return divergence(a, m);
    case CHI_SQUARED: return p / 2 * divergence(m, a) / larger(m, TINY);
    case NEGATIVE_BINOMIAL: {
        /* Two positive terms. For huge counts the first is lost in rounding, so a chi-squared bound caps it. */
        double scale = 1 / (m + p), ratio = (a + p) * scale, gap = p * (a - m) * scale;
        return smaller(gap * gap / (m * ratio), divergence(a, m * ratio)) + divergence(p, p * ratio);
    }
    default: return divergence(a, m) + divergence(p - a, larger(p - m, 0));
    }
}

/* θ(a) − θ(b) for the natural parameter θ, which is the derivative of D(a, b)/2 in a. */
INLINE double natural_difference(int family, double p, double a, double b) {
    switch (family) {
    case POISSON: return log_ratio(a, b);
    case CHI_SQUARED: return p / 2 * ((a - b) / a) / b;
    case NEGATIVE_BINOMIAL: return log_ratio(a / (a + p), b / (b + p));
    default: return log_ratio(a / larger(p - a, p * 1e-17), b / larger(p - b, p * 1e-17));
    }
}

/* The largest possible mean. Without trials, it only keeps an inverse of wild values finite. */
INLINE double ceiling(int family, double p) { return family == BINOMIAL ? p : 1e150; }

/* √V(m). The chi-squared case avoids the square, which could underflow. */
INLINE double deviation(int family, double p, double m) {
    double v = variance(family, p, m);
    return family == CHI_SQUARED ? sqrt(2 / p) * m : v * inverse_root(v);
}

/* f = d / √V(m), with 0/0 = 0, for d = scale · difference. A scale that is the same for a whole loop costs nothing. */
INLINE double fisz(int family, double p, double scale, double difference, double m) {
    if (family == CHI_SQUARED) return scale * sqrt(p / 2) * difference / larger(m, TINY);
    double v = variance(family, p, m), f = difference * over_root(scale, v);
    return family != BINOMIAL || v > 0 ? f : 0;
}

/* gap²/V(m) */
INLINE double standardized_square(int family, double p, double gap, double m) {
    return family == CHI_SQUARED ? p / 2 * square(gap / m) : gap * (gap / variance(family, p, m));
}

INLINE void half_deviance_each(int family, double p, const double *a, const double *m, double *restrict out,
                               ptrdiff_t count) {
    EACH(i, count) out[i] = half_deviance(family, p, a[i], m[i]);
}

/* D(a, m)/2 for a run. The logarithms get a loop of their own, because short loops overlap better than long ones. */
static void half_deviances(const Rule *rule, const double *a, const double *m, double *out, ptrdiff_t count) {
    WITH_FAMILY(rule, half_deviance_each, rule->parameter, a, m, out, count)
}

/* g, from g²/2 and the Haar detail. A chi-squared block of zeros makes g infinite, so f stands in. */
INLINE double likelihood_ratio(int family, double p, double half_g2, double detail, double least_mean, double m) {
    double g2 = 2 * larger(half_g2, 0), g = detail == 0 ? 0 : copysign(g2 * inverse_root(g2), detail);
    return family == CHI_SQUARED && least_mean <= TINY ? fisz(family, p, 1, detail, m) : g;
}

/* For Poisson blocks of equal size, g/f depends only on w = ((m₁ − m₂)/(m₁ + m₂))². Up to w = 0.65, where one mean is
 * nine times the other, this Chebyshev interpolant has it to 2e-15. */
INLINE double ratio_over_fisz(double w) {
    double w2 = w * w, w4 = w2 * w2;
    double sum = cubic(w, w2, -39.63391831244474, 25.473272433263634, -10.068372090720732, 1.8533174327269064);
    sum = multiply_add(w4, sum, cubic(w, w2, -8.425066124087039, 19.038621306495575, -32.79520518689413,
                                      42.3210689523304));
    sum = multiply_add(w4, sum, cubic(w, w2, -0.020451821344658238, 0.15364701260894198, -0.7507622158937733,
                                      2.8702104024291937));
    sum = multiply_add(w4, sum, cubic(w, w2, 0.009384048367331156, 0.006347561598055498, 0.004348821438607541,
                                      0.00609503234770234));
    return multiply_add(w4, sum, cubic(w, w2, 0.9999999999999994, 0.0833333333340389, 0.02986111096729532,
                                       0.015368728532095971));
}

/* That w, from the relative difference; or −1 for an empty block, where g/f is √(2 ln 2). */
INLINE double unevenness(double m1, double m2, double relative) { return smaller(m1, m2) > 0 ? square(relative) : -1; }

/* Turn a run of f into g, without a logarithm. Returns 0, and does nothing, if any pair is too uneven. */
INLINE int fisz_to_ratio(double *restrict statistics, const double *w, ptrdiff_t count) {
    uint64_t signs = 0;
    EACH(i, count) signs |= to_bits(0.65 - w[i]);
    if (signs >> 63) return 0;
    EACH(i, count) statistics[i] *= w[i] < 0 ? 1.1774100225154747 : ratio_over_fisz(w[i]);
    return 1;
}

/* Bounds on g² that need no logarithm. A block whose mean lies a fraction u above the pooled mean contributes
 * at least 1/(1 + u/3) of its part of f², and one that lies below contributes at most 1 + u; the heavier tails of
 * the chi-squared and negative binomial make these 1/(1 + 2u/3) and 1/(1 − u). `energy` is d².
 *
 * Returns 1 if the statistic surely exceeds the threshold, 0 if it surely does not, and −1 if in doubt. The
 * comparisons are strict, so overflow and underflow end in doubt. */
INLINE double screen(int family, int kind, double p, double t2, double m1, double m2, double m, double energy) {
    int heavy = family == CHI_SQUARED || family == NEGATIVE_BINOMIAL;
    double limit = t2 * variance(family, p, m), scale = m;
    double above = kind == LRH ? larger(m1, m2) - m : 0, below = kind == LRH ? m - smaller(m1, m2) : 0;
    if (family == BINOMIAL) {
        scale = smaller(m, p - m);
        above = below = larger(above, below);
    }
    double exceeds = energy * scale > limit * multiply_add(above, heavy ? 2.0 / 3 : 1.0 / 3, scale) ? 1 : -1;
    double outcome = (heavy ? energy * scale < limit * (scale - below) : energy * (scale + below) < limit * scale)
                         ? 0 : exceeds;
    /* The negative binomial statistic is at most the Poisson one, whose bound is the better for small counts. */
    return family == NEGATIVE_BINOMIAL && energy * (m + below) < t2 * m * m ? 0 : outcome;
}
