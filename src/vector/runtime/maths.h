/* Elementary functions without branches or tables, so that loops over them vectorize. All are good to a few ulp.
 * Polynomials are summed in pairs (Estrin's scheme): a long chain of dependent steps leaves the processor idle. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef _MSC_VER
#define INLINE static __forceinline
#define restrict __restrict
#else
#define INLINE static inline __attribute__((always_inline))
#endif

#define ALIGNED _Alignas(64)
#define EACH(i, count) for (ptrdiff_t i = 0; i < (count); i++)

/* For a loop that works in place, and reads only at or ahead of where it writes. */
#if defined(__clang__)
#define READS_AHEAD _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define READS_AHEAD _Pragma("GCC ivdep")
#else
#define READS_AHEAD
#endif

/* UNROLL_LAST keeps a compiler from unrolling a short loop before it has tried to vectorize it. After IN_REGISTERS, GCC
 * also unrolls the few vector steps that are left, so that the loop's sums need not go through memory. */
#if defined(__clang__)
#define UNROLL_LAST _Pragma("clang loop unroll(disable)")
#define IN_REGISTERS UNROLL_LAST
#elif defined(__GNUC__)
#define UNROLL_LAST _Pragma("GCC unroll 1")
#define IN_REGISTERS _Pragma("GCC unroll 4")
#else
#define UNROLL_LAST
#define IN_REGISTERS
#endif

/* Start to bring a cache line into L2. */
#ifdef __GNUC__
#define PREFETCH(address) __builtin_prefetch((const void *)(address), 0, 2)
#else
#define PREFETCH(address) ((void)(address))
#endif

#define LN2 0.6931471805599453
#define TINY 1e-280 /* anything smaller counts as zero */

INLINE double multiply_add(double a, double b, double c) {
#if defined(__AVX2__) || defined(__aarch64__)
    return fma(a, b, c);
#else
    return a * b + c;
#endif
}

INLINE float multiply_add_32(float a, float b, float c) {
#if defined(__AVX2__) || defined(__aarch64__)
    return fmaf(a, b, c);
#else
    return a * b + c;
#endif
}

INLINE uint32_t to_bits_32(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE uint64_t to_bits(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Both give b when either is NaN. */
INLINE double smaller(double a, double b) { return a < b ? a : b; }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double clip(double value, double low, double high) { return smaller(high, larger(low, value)); }
INLINE double rate_of(double sum, double size) { return size > 0 ? sum / size : 0; }
INLINE double square(double value) { return value * value; }
INLINE ptrdiff_t at_most(ptrdiff_t count, ptrdiff_t limit) { return count < limit ? count : limit; }

/* c₀ + c₁x + c₂x² + c₃x³ */
INLINE double cubic(double x, double x2, double c0, double c1, double c2, double c3) {
    return multiply_add(x2, multiply_add(x, c3, c2), multiply_add(x, c1, c0));
}

/* scale/√x, over twice as fast as a vector square root and division. Finite at 0. A guess from the bits and one step,
 * with Kadlec's constants, leave xy² within 0.13% of 2.017966. The polynomial is 1/√ about that point. */
INLINE double over_root(double scale, double x) {
    double y = from_bits(0x5FE3FFFF20000000u - (to_bits(x) >> 1));
    y *= multiply_add(-(x * y), y, 2.38924456);
    double e = multiply_add(-(x * y), y, 2.017966);
    double sum = multiply_add(e, scale * 0.011607709515437867, scale * 0.026770241465708906);
    sum = multiply_add(e, multiply_add(e, sum, scale * 0.06482561655242014), scale * 0.17442118684244515);
    return y * multiply_add(e, sum, scale * 0.7039520494557131);
}

INLINE double inverse_root(double x) { return over_root(1, x); }

/* eˣ for |x| ≤ 700. */
INLINE double exponential(double x) {
    const double rounder = 0x1.8p52;
    double shifted = multiply_add(x, 1 / LN2, rounder), power = shifted - rounder;
    double r = multiply_add(power, -1.9082149292705877e-10, multiply_add(power, -0.6931471803691238, x));
    double r2 = r * r, r4 = r2 * r2, sum = cubic(r, r2, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600);
    sum = multiply_add(r4, sum, cubic(r, r2, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320));
    sum = multiply_add(r4, sum, cubic(r, r2, 1, 1.0 / 2, 1.0 / 6, 1.0 / 24));
    return from_bits(to_bits(multiply_add(r, sum, 1)) + (to_bits(shifted) << 52));
}

/* The parts of ln(a/m) = k ln 2 + 2z + tail. `pivot` is 2ᵏm, with k chosen so that |z| ≤ 0.2 for
 * z = (a − pivot)/(a + pivot). The tail is 2(z³/3 + z⁵/5 + …), by Chebyshev interpolation on that range. */
typedef struct {
    double k, pivot, z, tail;
} LogParts;

INLINE LogParts log_parts(double a, double m) {
    /* The difference of the exponents, rounded, plus 2048. That bias is the sign bit when it is added to m. */
    uint64_t biased = (to_bits(a) - to_bits(m) + (4097ull << 51)) & (0xFFFull << 52);
    double k = from_bits(biased >> 52 | to_bits(0x1p52)) - (0x1p52 + 2048);
    double pivot = -from_bits(to_bits(m) + biased), z = (a - pivot) / (a + pivot), z2 = z * z, z4 = z2 * z2;
    double sum = multiply_add(z4, 0.15137730825316933, multiply_add(z2, 0.1528157284825945, 0.18184697986234472));
    sum = multiply_add(z4 * z4, sum, cubic(z2, z4, 0.6666666666666696, 0.3999999999929388, 0.2857142884986201,
                                           0.2222218112856853));
    return (LogParts){k, pivot, z, z * z2 * sum};
}

/* ln(a/m) for positive a and m. */
INLINE double log_ratio(double a, double m) {
    LogParts parts = log_parts(a, m);
    return multiply_add(parts.k, LN2, multiply_add(2, parts.z, parts.tail));
}

/* a ln(a/m) − (a − m). The terms that cancel when a is near m are cancelled on paper. A zero is raised to where it
 * makes no difference, but does not slow the arithmetic as a subnormal number would. */
INLINE double divergence(double a, double m) {
    double bottom = larger(m, TINY), top = larger(a, bottom * 0x1p-60);
    LogParts parts = log_parts(top, bottom);
    double value = multiply_add(parts.z, top - parts.pivot, bottom - parts.pivot);
    return multiply_add(top, multiply_add(parts.k, LN2, parts.tail), value);
}
