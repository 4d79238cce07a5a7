/* The innermost loops, as a table of functions.
 *
 * loops.c is compiled once for each instruction set, and vector.pyx picks one table at import. The loops are
 * plain C, written so that compilers vectorize them. Each is described where it is defined.
 */
#ifndef HAARLR_LOOPS_H
#define HAARLR_LOOPS_H

#include <stddef.h>
#include <stdint.h>

enum { POISSON, CHI_SQUARED, NEGATIVE_BINOMIAL, BINOMIAL };     /* families */
enum { HAAR, FISZ, LRH, BINOMIAL_TREE };                        /* statistics */
enum { HARD, SOFT, DROP, STABILIZE };                           /* what becomes of a detail */
enum { TYPE_INT8, TYPE_INT16, TYPE_INT32, TYPE_INT64, TYPE_UINT8, TYPE_UINT16, TYPE_UINT32, TYPE_UINT64,
       TYPE_FLOAT32, TYPE_FLOAT64 };                            /* <windows.h> owns the plain names */
enum { FILTER_RUN = 24 };                                       /* see runtime/arrays.h */
enum { CHUNK = 256 };                                           /* see threshold/levels.h */
enum { STRIP_LEVELS = 7, STRIP = 1 << STRIP_LEVELS, TILE_STRIPS = 8 };  /* see coarse.pyx */
enum { MOST_PARTS = 4, CHAINS = 16 };                           /* see prefix.pyx and threshold/prefix.h */
enum { ALL_DROPPED, ZEROS_STORED, SOME_KEPT, ALL_KEPT };        /* outcomes on a chunk or a strip of comparisons */
enum { BLOCK_LEVELS = 6, BLOCK = 1 << BLOCK_LEVELS };           /* see decimated/tiles.h */
enum { MIXTURE_BLOCK = 128, LANES = 8 };                        /* see `score` in bayes/mixture.h */
enum { VALUE = 1, HESSIAN = 2 };                                /* what it is to find, beside the gradient */
enum { MOST_SPLITS = 8, CHANNELS = 8, MOST_INPUTS = 9 + 6 * CHANNELS, OVERRUN = 32 }; /* see tree.pyx and network.h */
enum { OF_SLOPE, OF_BESIDE, OF_NUDGE, OF_BEND, OF_NEAR, NULL_SHARE, DOUBT, TAIL, PRIOR_TERMS }; /* a split's prior */

/* How to compare two blocks, and what to do with the outcome. */
typedef struct {
    int family;
    double parameter; /* degrees of freedom, size or trials */
    int statistic;
    int action;
    double threshold;
} Rule;

/* A run of neighbouring blocks of `size` bins. Their sizes are NULL unless there are gaps or exposures. */
typedef struct {
    const double *left, *right;
    const double *left_sizes, *right_sizes;
    double size;
} Blocks;

/* What a run of comparisons adds to its left blocks and takes from its right ones. */
typedef struct {
    double *lefts, *rights;
    unsigned char *marks; /* whether each chunk has anything stored; NULL to store everything */
} Details;

/* The sums of a series' first i bins, for −STRIP ≤ i ≤ n + STRIP, in parts that add up to them. */
typedef struct {
    double *memory, *parts[MOST_PARTS];
    int32_t *whole; /* unless it is NULL, this stands for the only part */
    int count;
    ptrdiff_t n;
    int mirrored;
} Prefix;

/* The total that a part takes from some values, and the total size of what it leaves. */
typedef struct {
    double taken, left;
} Peeled;

typedef struct {
    double low, high;
} Range;

/* How many values lie below a range, and within it. */
typedef struct {
    ptrdiff_t below, inside;
} Sifted;

/* Each strip's total and wander, the area under its running sum, and the total of the block that starts with it. */
typedef struct {
    double *totals, *lows, *highs, *areas, *blocks;
} Strips;

/* A run of sums, with what rounding has taken from each. */
typedef struct {
    double *values, *errors;
} Sums;

/* Knuth's two-sum. */
static inline void add_exactly(Sums sums, ptrdiff_t i, double term) {
    double before = sums.values[i], value = before + term, taken = value - before;
    sums.values[i] = value, sums.errors[i] += (before - (value - taken)) + (term - taken);
}

/* The mean and the variance of a run of values. */
typedef struct {
    double *mean, *variance;
} Moments;

/* A block of estimates b with variances s², as a mixture's fit sees them: how often each counts, b² and s². */
typedef struct {
    double counts[MIXTURE_BLOCK], squares[MIXTURE_BLOCK], variances[MIXTURE_BLOCK];
} Points;

/* The points' total count, and the ranges of s², of the excess b² − s² and of the signal 1 + 4b²/s². */
typedef struct {
    double count, least_variance, most_variance, most_excess, most_signal;
} Extent;

/* Positive numbers cut by their bits into `count` intervals, of which interval i starts at (first + i) << shift. */
typedef struct {
    int64_t first, count;
    int shift;
} Axis;

/* Sums over the points in a cell, whose places in it are u along the signal and v along s², from 0 to 1. */
typedef struct {
    double count, u, v, uu, uv, vv;
} Cell;

/* A mean m has the variance constant + linear · m + quadratic · m². */
typedef struct {
    double constant, linear, quadratic;
} Noise;

/* The means of a run of blocks. Without gaps or exposures the sizes are NULL, and the last two fields serve for all. */
typedef struct {
    double *means;
    const double *sizes;
    double *constants, *linears, *quadratics;
    double size;
    Noise noise;
} Means;

/* A run of splits of the learned tree. Parent i has the halves i and i + half. */
typedef struct {
    Means halves, parents;
    ptrdiff_t half, step; /* step: the splits from one run of the networks to the next */
    double ceiling;       /* the largest possible rate */
    Moments rates;        /* the parents' estimates so far */
    double *units, *per_units, *precisions, *trusted, *lifted;
} Splits;

/* A layer uses `count` of its inputs. It has a row of weights for each of them, and then a row of biases. */
typedef struct {
    int count, units;
    const int *inputs;
    const float *rows;
} Layer;

typedef struct {
    Layer first, second;
} Network;

typedef struct {
    /* runtime/arrays.h */
    void (*load)(const char *data, ptrdiff_t stride, int type, double *out, ptrdiff_t count);
    void (*store)(const double *values, char *data, ptrdiff_t stride, int type, ptrdiff_t count);
    int (*any_outside)(const double *values, double low, double high, int zero_ok, int nan_ok, ptrdiff_t count);
    void (*mark_gaps)(const double *values, const double *sizes, double *new_values, double *new_sizes,
                      ptrdiff_t count);
    void (*add)(const double *a, const double *b, double *out, ptrdiff_t count);
    void (*reverse)(const double *last, double sign, double *out, ptrdiff_t count);
    void (*filter)(const double *const *inputs, const double *weights, int taps, double *out, ptrdiff_t count);
    void (*filter_twice)(const double *const *inputs, const double *first_weights, const double *second_weights,
                         int taps, double *first_out, double *second_out, ptrdiff_t count);
    void (*removed)(const double *details, double threshold, int soft, double *out, ptrdiff_t count);
    Sifted (*sift)(const double *values, const double *centre, Range range, double *out, ptrdiff_t count);
    double (*recentre)(double *values, const double *part, double mean, ptrdiff_t count);
    void (*limit)(const double *values, double offset, double low, double high, double *out, ptrdiff_t count);

    /* decimated/thresholding.h */
    void (*merge_pairs)(const double *means, const double *sizes, double *parent_means, double *parent_sizes,
                        ptrdiff_t count);
    void (*smooth_pairs)(const Rule *rule, const double *means, const double *sizes, const double *parent_means,
                         const double *parents, double *children, ptrdiff_t count);

    /* threshold/levels.h */
    int (*compare)(const Rule *rule, const Blocks *blocks, double *sums, double *sizes, const Details *details,
                   ptrdiff_t count);
    void (*descend)(double *estimates, ptrdiff_t shift, const Details *details, ptrdiff_t start, ptrdiff_t stop);
    void (*rates)(const double *sums, const double *sizes, double scale, double *out, ptrdiff_t count);

    /* threshold/prefix.h */
    Peeled (*weigh)(const double *values, double rounder, ptrdiff_t count);
    void (*peel)(const double *values, double rounder, double *rest, ptrdiff_t count);
    double (*scan)(const double *values, double rounder, double before, double *work, double *out, ptrdiff_t count);
    void (*running_sums)(const Prefix *prefix, ptrdiff_t start, double *out);
    void (*block_sums)(const Prefix *prefix, ptrdiff_t start, ptrdiff_t width, double *out);
    void (*clear_strip)(double *strip);
    double (*move)(const double *values, double weight, double *plus, double *minus);
    void (*add_block_sums)(const Prefix *prefix, ptrdiff_t start, ptrdiff_t width, const signed char *halves,
                           double weight, double *out, ptrdiff_t strips);

    /* threshold/strips.h */
    Range (*wander)(const double *sums, const double *sizes);
    void (*judge)(const Rule *rule, const Strips *values, const Strips *sizes, ptrdiff_t first, ptrdiff_t k,
                  unsigned char *outcomes, ptrdiff_t count);
    void (*count_halves)(const unsigned char *above, const unsigned char *within, ptrdiff_t k, signed char *halves,
                         ptrdiff_t count);
    void (*add_block_totals)(const Strips *strips, const signed char *halves, ptrdiff_t first, ptrdiff_t k,
                             double weight, Sums totals, ptrdiff_t count);

    /* threshold/counts32.h */
    void (*level32)(const Rule *rule, const float *sums, ptrdiff_t n, ptrdiff_t h, float weight, uint32_t *changes);
    void (*extend_sums)(float *sums, ptrdiff_t n, ptrdiff_t reach, int mirrored);
    void (*second_differences)(const float *sums, ptrdiff_t lag, double scale, double *out, ptrdiff_t n);
    void (*fold_changes)(uint32_t *changes, ptrdiff_t n, ptrdiff_t reach, int mirrored, double scale, double *out);

    /* threshold/fine.h */
    int (*might_keep_fine)(const Rule *rule, const double *values, ptrdiff_t count, const double *needed_next);

    /* decimated/pairs.h */
    void (*analyse)(const Rule *rule, const double *children, double n1, double n2, double *parents,
                    double *details, ptrdiff_t count);
    void (*synthesize)(const Rule *rule, const double *parents, const double *details, double n1, double n2,
                       double *children, ptrdiff_t count);

    /* decimated/tiles.h */
    int (*block_means)(const double *values, ptrdiff_t count, double *work, double *means);
    void (*recode_blocks)(const Rule *analysis, const Rule *synthesis, const double *values, const double *tops,
                          double *out, ptrdiff_t count);

    /* bayes/mixture.h */
    ptrdiff_t (*count_runs)(Moments estimates, ptrdiff_t count);
    void (*to_points)(Moments estimates, const double *repeats, Points *points, ptrdiff_t count);
    void (*likelihoods)(const Points *points, const double *grid, int components, double *table);
    void (*score)(const double *table, const double *weights, int components, int wanted, double *sums);
    void (*posterior)(const double *table, const double *grid, const double *weights, int components,
                      Moments estimates, ptrdiff_t count);

    /* bayes/summary.h */
    void (*widen)(Extent *extent, const Points *points);
    void (*tally)(const Points *points, Axis rows, Axis columns, Cell *cells);

    /* bayes/odds.h */
    void (*log_odds)(const Blocks *blocks, int smashr, Moments odds, ptrdiff_t count);
    void (*split)(const Blocks *blocks, int log_scale, Moments left, Moments right, ptrdiff_t count);
    void (*mix)(Moments left, Moments right, int log_scale, int smashr, ptrdiff_t count);

    /* bayes/network.h */
    void (*run_network)(const Network *network, const float *const *inputs, float bound, float *out,
                        ptrdiff_t spacing, ptrdiff_t count);
    void (*saturate)(const float *values, float bound, float *out, ptrdiff_t count);
    void (*bound_prior)(float *prior, ptrdiff_t spacing, ptrdiff_t count);
    void (*stretch)(const float *values, float *out, ptrdiff_t count);
    void (*every_other)(const float *values, float *out, ptrdiff_t count);

    /* bayes/splits.h */
    void (*add_pairs)(const double *values, double *out, ptrdiff_t count);
    void (*block_noise)(const Noise *family, const double *counts, const double *squares, const double *observed,
                        const Means *blocks, ptrdiff_t count);
    void (*look_up)(const Splits *splits, float *seen, ptrdiff_t spacing, ptrdiff_t count);
    void (*start_rates)(const Means *blocks, double repeats, Moments out, ptrdiff_t count);
    void (*refine)(const Splits *splits, const double *counts, const double *sizes, Moments known, double *work,
                   ptrdiff_t count);
    void (*measure_splits)(const Splits *splits, ptrdiff_t count);
    void (*look_down)(const Splits *splits, float *seen, ptrdiff_t spacing, ptrdiff_t count);
    void (*split_rates)(const Splits *splits, const float *prior, ptrdiff_t spacing, Moments left, Moments right,
                        Moments out, ptrdiff_t count);
} Loops;

extern const Loops haarlr_loops_baseline, haarlr_loops_avx2, haarlr_loops_avx512;

#endif
