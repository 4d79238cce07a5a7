from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint32_t


cdef extern from "vector/loops.h" nogil:
    enum:
        POISSON, CHI_SQUARED, NEGATIVE_BINOMIAL, BINOMIAL
        HAAR, FISZ, LRH, BINOMIAL_TREE
        HARD, SOFT, DROP, STABILIZE
        TYPE_INT8, TYPE_INT16, TYPE_INT32, TYPE_INT64, TYPE_UINT8, TYPE_UINT16, TYPE_UINT32, TYPE_UINT64
        TYPE_FLOAT32, TYPE_FLOAT64
        CHUNK, STRIP_LEVELS, STRIP, TILE_STRIPS, MOST_PARTS, CHAINS, BLOCK_LEVELS, BLOCK, MIXTURE_BLOCK, LANES
        FILTER_RUN
        ALL_DROPPED, SOME_KEPT, ALL_KEPT
        VALUE, HESSIAN
        MOST_SPLITS, CHANNELS, MOST_INPUTS, OVERRUN, DOUBT, PRIOR_TERMS

    ctypedef struct Rule:
        int family
        double parameter
        int statistic
        int action
        double threshold

    ctypedef struct Blocks:
        const double* left
        const double* right
        const double* left_sizes
        const double* right_sizes
        double size

    ctypedef struct Details:
        double* lefts
        double* rights
        unsigned char* marks

    ctypedef struct Prefix:
        double* memory
        double** parts
        int32_t* whole
        int count
        ptrdiff_t n
        bint mirrored

    ctypedef struct Peeled:
        double taken
        double left

    ctypedef struct Range:
        double low
        double high

    ctypedef struct Sifted:
        ptrdiff_t below
        ptrdiff_t inside

    ctypedef struct Strips:
        double* totals
        double* lows
        double* highs
        double* areas
        double* blocks

    ctypedef struct Sums:
        double* values
        double* errors

    void add_exactly(Sums sums, ptrdiff_t i, double term)

    ctypedef struct Moments:
        double* mean
        double* variance

    ctypedef struct Points:
        double[MIXTURE_BLOCK] counts
        double[MIXTURE_BLOCK] squares
        double[MIXTURE_BLOCK] variances

    ctypedef struct Extent:
        double count
        double least_variance
        double most_variance
        double most_excess
        double most_signal

    ctypedef struct Axis:
        int64_t first
        int64_t count
        int shift

    ctypedef struct Cell:
        double count
        double u
        double v
        double uu
        double uv
        double vv

    ctypedef struct Noise:
        double constant
        double linear
        double quadratic

    ctypedef struct Means:
        double* means
        const double* sizes
        double* constants
        double* linears
        double* quadratics
        double size
        Noise noise

    ctypedef struct Splits:
        Means halves
        Means parents
        ptrdiff_t half
        ptrdiff_t step
        double ceiling
        Moments rates
        double* units
        double* per_units
        double* precisions
        double* trusted
        double* lifted

    ctypedef struct Layer:
        int count
        int units
        const int* inputs
        const float* rows

    ctypedef struct Network:
        Layer first
        Layer second

    ctypedef struct Loops:
        void (*load)(const char*, ptrdiff_t, int, double*, ptrdiff_t) noexcept nogil
        void (*store)(const double*, char*, ptrdiff_t, int, ptrdiff_t) noexcept nogil
        int (*any_outside)(const double*, double, double, int, int, ptrdiff_t) noexcept nogil
        void (*mark_gaps)(const double*, const double*, double*, double*, ptrdiff_t) noexcept nogil
        void (*add)(const double*, const double*, double*, ptrdiff_t) noexcept nogil
        void (*reverse)(const double*, double, double*, ptrdiff_t) noexcept nogil
        void (*filter)(const double**, const double*, int, double*, ptrdiff_t) noexcept nogil
        void (*filter_twice)(const double**, const double*, const double*, int, double*, double*,
                             ptrdiff_t) noexcept nogil
        void (*removed)(const double*, double, int, double*, ptrdiff_t) noexcept nogil
        Sifted (*sift)(const double*, const double*, Range, double*, ptrdiff_t) noexcept nogil
        double (*recentre)(double*, const double*, double, ptrdiff_t) noexcept nogil
        void (*limit)(const double*, double, double, double, double*, ptrdiff_t) noexcept nogil
        bint (*compare)(const Rule*, const Blocks*, double*, double*, const Details*, ptrdiff_t) noexcept nogil
        void (*descend)(double*, ptrdiff_t, const Details*, ptrdiff_t, ptrdiff_t) noexcept nogil
        void (*rates)(const double*, const double*, double, double*, ptrdiff_t) noexcept nogil
        Peeled (*weigh)(const double*, double, ptrdiff_t) noexcept nogil
        void (*peel)(const double*, double, double*, ptrdiff_t) noexcept nogil
        double (*scan)(const double*, double, double, double*, double*, ptrdiff_t) noexcept nogil
        void (*running_sums)(const Prefix*, ptrdiff_t, double*) noexcept nogil
        void (*block_sums)(const Prefix*, ptrdiff_t, ptrdiff_t, double*) noexcept nogil
        void (*clear_strip)(double*) noexcept nogil
        double (*move)(const double*, double, double*, double*) noexcept nogil
        void (*add_block_sums)(const Prefix*, ptrdiff_t, ptrdiff_t, const signed char*, double, double*,
                               ptrdiff_t) noexcept nogil
        Range (*wander)(const double*, const double*) noexcept nogil
        void (*judge)(const Rule*, const Strips*, const Strips*, ptrdiff_t, ptrdiff_t, unsigned char*,
                      ptrdiff_t) noexcept nogil
        void (*count_halves)(const unsigned char*, const unsigned char*, ptrdiff_t, signed char*,
                             ptrdiff_t) noexcept nogil
        void (*add_block_totals)(const Strips*, const signed char*, ptrdiff_t, ptrdiff_t, double, Sums,
                                 ptrdiff_t) noexcept nogil
        void (*level32)(const Rule*, const float*, ptrdiff_t, ptrdiff_t, float, uint32_t*) noexcept nogil
        void (*extend_sums)(float*, ptrdiff_t, ptrdiff_t, int) noexcept nogil
        void (*second_differences)(const float*, ptrdiff_t, double, double*, ptrdiff_t) noexcept nogil
        void (*fold_changes)(uint32_t*, ptrdiff_t, ptrdiff_t, int, double, double*) noexcept nogil
        bint (*might_keep_fine)(const Rule*, const double*, ptrdiff_t, const double*) noexcept nogil
        void (*merge_pairs)(const double*, const double*, double*, double*, ptrdiff_t) noexcept nogil
        void (*smooth_pairs)(const Rule*, const double*, const double*, const double*, const double*, double*,
                             ptrdiff_t) noexcept nogil
        void (*analyse)(const Rule*, const double*, double, double, double*, double*,
                        ptrdiff_t) noexcept nogil
        void (*synthesize)(const Rule*, const double*, const double*, double, double, double*,
                           ptrdiff_t) noexcept nogil
        int (*block_means)(const double*, ptrdiff_t, double*, double*) noexcept nogil
        void (*recode_blocks)(const Rule*, const Rule*, const double*, const double*, double*, ptrdiff_t) noexcept nogil
        ptrdiff_t (*count_runs)(Moments, ptrdiff_t) noexcept nogil
        void (*to_points)(Moments, const double*, Points*, ptrdiff_t) noexcept nogil
        void (*likelihoods)(const Points*, const double*, int, double*) noexcept nogil
        void (*score)(const double*, const double*, int, int, double*) noexcept nogil
        void (*posterior)(const double*, const double*, const double*, int, Moments, ptrdiff_t) noexcept nogil
        void (*widen)(Extent*, const Points*) noexcept nogil
        void (*tally)(const Points*, Axis, Axis, Cell*) noexcept nogil
        void (*log_odds)(const Blocks*, int, Moments, ptrdiff_t) noexcept nogil
        void (*split)(const Blocks*, int, Moments, Moments, ptrdiff_t) noexcept nogil
        void (*mix)(Moments, Moments, int, int, ptrdiff_t) noexcept nogil
        void (*run_network)(const Network*, const float**, float, float*, ptrdiff_t, ptrdiff_t) noexcept nogil
        void (*saturate)(const float*, float, float*, ptrdiff_t) noexcept nogil
        void (*bound_prior)(float*, ptrdiff_t, ptrdiff_t) noexcept nogil
        void (*stretch)(const float*, float*, ptrdiff_t) noexcept nogil
        void (*every_other)(const float*, float*, ptrdiff_t) noexcept nogil
        void (*add_pairs)(const double*, double*, ptrdiff_t) noexcept nogil
        void (*block_noise)(const Noise*, const double*, const double*, const double*, const Means*,
                            ptrdiff_t) noexcept nogil
        void (*look_up)(const Splits*, float*, ptrdiff_t, ptrdiff_t) noexcept nogil
        void (*start_rates)(const Means*, double, Moments, ptrdiff_t) noexcept nogil
        void (*refine)(const Splits*, const double*, const double*, Moments, double*, ptrdiff_t) noexcept nogil
        void (*measure_splits)(const Splits*, ptrdiff_t) noexcept nogil
        void (*look_down)(const Splits*, float*, ptrdiff_t, ptrdiff_t) noexcept nogil
        void (*split_rates)(const Splits*, const float*, ptrdiff_t, Moments, Moments, Moments, ptrdiff_t) noexcept nogil


cdef const Loops* loops
