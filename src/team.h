/* What team.pyx needs from the platform: OpenMP or its absence, a clock and aligned memory. */
#include <stdlib.h>
#include <time.h>

#ifdef _OPENMP
#include <omp.h>
#define HAS_OPENMP 1
#else
#define HAS_OPENMP 0
#define omp_get_max_threads() 1
#define omp_get_num_procs() 1
#endif

/* GNU's runtime keeps a pool of threads that does not survive fork(), and the child would wait for it forever.
 * LLVM's handles fork itself, and Windows has none. */
#if defined(_OPENMP) && defined(__GNUC__) && !defined(__clang__)
#define retire_pool() omp_pause_resource_all(omp_pause_soft)
#else
#define retire_pool() 0
#endif

#ifdef _MSC_VER
static __declspec(thread) int pool_size;
#define aligned_free _aligned_free
static void *aligned_bytes(size_t size) { return _aligned_malloc(size, 64); }
#else
#include <sys/mman.h>
static __thread int pool_size;

/* malloc recycles memory better than posix_memalign does, so align by hand and keep its pointer just before. */
static void *aligned_bytes(size_t size) {
    char *block = malloc(size + 64);
    if (!block) return NULL;
    char *start = block + 64 - (size_t)block % 64;
    ((char **)start)[-1] = block;
#ifdef MADV_HUGEPAGE
    if (size >= 4u << 20) madvise(start + -(size_t)start % 4096, size - 4096, MADV_HUGEPAGE);
#endif
    return start;
}

static void aligned_free(void *start) {
    if (start) free(((char **)start)[-1]);
}
#endif

static double seconds(void) {
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}
