"""Chooses the instruction set, once, at import."""

import os
import platform


cdef extern from *:
    """
    #if !defined(HAARLR_X86)
    #define haarlr_loops_avx2 haarlr_loops_baseline
    #define haarlr_loops_avx512 haarlr_loops_baseline
    #define HAS_AVX2 0
    #define HAS_AVX512 0
    #elif defined(_MSC_VER)
    #include <windows.h>
    #define HAS_AVX2 IsProcessorFeaturePresent(40)
    #define HAS_AVX512 IsProcessorFeaturePresent(41)
    #else
    #define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #define HAS_AVX512 (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") \
                        && __builtin_cpu_supports("avx512bw"))
    #endif
    """
    const Loops haarlr_loops_baseline, haarlr_loops_avx2, haarlr_loops_avx512
    bint HAS_AVX2, HAS_AVX512


FAMILIES = {
    "poisson": POISSON, "chi-squared": CHI_SQUARED, "negative-binomial": NEGATIVE_BINOMIAL,
    "binomial": BINOMIAL,
}
STATISTICS = {"haar": HAAR, "fisz": FISZ, "lrh": LRH, "binomial": BINOMIAL_TREE}
ACTIONS = {"hard": HARD, "soft": SOFT, "stabilize": STABILIZE}

RANKS = {"baseline": 0, "neon": 0, "avx2": 1, "avx512": 2}
cap = os.environ.get("HAARLR_SIMD", "").strip().lower() or "avx512"
if cap not in RANKS:
    raise ValueError(f"HAARLR_SIMD is {cap!r}; unset it, or use one of {', '.join(RANKS)}")

supported = ["neon" if platform.machine().lower() in ("arm64", "aarch64") else "baseline"]
if HAS_AVX2:
    supported.append("avx2")
    if HAS_AVX512:
        supported.append("avx512")
in_use = supported[min(RANKS[cap], len(supported) - 1)]

loops = &haarlr_loops_baseline
if in_use == "avx2":
    loops = &haarlr_loops_avx2
elif in_use == "avx512":
    loops = &haarlr_loops_avx512
