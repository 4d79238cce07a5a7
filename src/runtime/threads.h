/* What threads.pyx needs from the platform: OpenMP or its absence, clocks and aligned memory. */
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

#ifdef __linux__
#include <sys/mman.h>
#endif

#ifdef _MSC_VER
#include <intrin.h>
#define THREAD_LOCAL __declspec(thread)
#define exchange(slot, value) _InterlockedExchangePointer(slot, value)
#define fetch_add(counter, step) _InterlockedExchangeAdd64(counter, step)
#else
#define THREAD_LOCAL __thread
#define exchange(slot, value) __atomic_exchange_n(slot, value, __ATOMIC_ACQ_REL)
#define fetch_add(counter, step) __atomic_fetch_add(counter, step, __ATOMIC_RELAXED)
#endif

static THREAD_LOCAL int pool_size; /* the threads that OpenMP has already started for this one */

/* malloc tends to hand a freed block of a few megabytes back to the system, and faulting it in again can cost as
 * much as smoothing it. So one spare block is kept for each power of two from 128 KiB to 16 MiB. */
enum { SMALLEST_SPARE = 17, SPARES = 8 };
static void *spares[SPARES];

typedef struct {
    void *block;
    int slot; /* SPARES if it is not to be kept */
} Header;

static void *aligned_bytes(size_t size) {
    int slot = size > 1u << (SMALLEST_SPARE - 1) ? 0 : SPARES;
#ifdef __SANITIZE_ADDRESS__
    slot = SPARES; /* which would hide overruns */
#endif
    while (slot < SPARES && size > 1u << (SMALLEST_SPARE + slot)) slot++;
    if (slot < SPARES) {
        void *spare = exchange(&spares[slot], NULL);
        if (spare) return spare;
        size = 1u << (SMALLEST_SPARE + slot);
    }
    char *block = malloc(size + 64 + sizeof(Header));
    if (!block) return NULL;
    char *start = block + sizeof(Header) + 64 - (size_t)(block + sizeof(Header)) % 64;
    ((Header *)start)[-1] = (Header){block, slot};
#ifdef MADV_HUGEPAGE
    if (size >= 4u << 20) madvise(start + -(size_t)start % 4096, size - 4096, MADV_HUGEPAGE);
#endif
    return start;
}

static void aligned_free(void *start) {
    if (start && ((Header *)start)[-1].slot < SPARES) start = exchange(&spares[((Header *)start)[-1].slot], start);
    if (start) free(((Header *)start)[-1].block);
}

static double seconds(void) {
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* The processor time of this thread, where the system has a fine clock for it. */
static double thread_seconds(void) {
#ifdef CLOCK_THREAD_CPUTIME_ID
    struct timespec used;
    if (!clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used)) return used.tv_sec + 1e-9 * used.tv_nsec;
#endif
    return seconds();
}
