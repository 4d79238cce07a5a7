"""The one place that decides threads, and that handles Ctrl-C, fork and failed allocations.

A job is cut into tasks by its size alone, never by the number of threads, and no task's result depends on
which thread runs it. That is why results are the same, bit for bit, for any thread count.

A job ends when its last thread does, and on a busy machine that one may be waiting for a core. So each shared job is
timed against the processor time of its tasks, which is what one thread would have taken. While the threads have lost
more than they have lately saved, calls that name no thread count do without them.
"""

from cython.parallel cimport prange
from libc.math cimport fabs
from libc.stdint cimport SIZE_MAX, int64_t

import math
import os
from pathlib import Path


cdef extern from "runtime/threads.h" nogil:
    bint HAS_OPENMP
    int pool_size
    int omp_get_max_threads()
    int omp_get_num_procs()
    int retire_pool()
    void* aligned_bytes(size_t size)
    void aligned_free(void* memory)
    int64_t fetch_add(int64_t* counter, int64_t step)
    double seconds()
    double thread_seconds()

cdef extern from "Python.h":
    # Declared without `except`, so that the exception stays set until the threads have wound down.
    int signal_raised "PyErr_CheckSignals" ()


# Costs are rough times in nanoseconds.
cdef double WORTH_A_THREAD = 6e4
cdef double WORTH_A_HANDOUT = 2e4
cdef double WORTH_ALL_THREADS = 2e7
cdef double POLL_SECONDS = 0.05
cdef double PATIENCE = 50       # seconds without threads for each second that they lose,
cdef double LONGEST_REST = 2    # up to this many
cdef double MOST_SAVINGS = 5e-3  # seconds that may be set against later losses
cdef size_t THREAD_BYTES = 40 << 20
cdef int NO_QUOTA = 1 << 16


def cores_of(group, files):
    """One control group's quota over its period. Without a limit, version 2 writes "max" and version 1 writes −1."""
    try:
        quota, period = map(int, " ".join([(group / name).read_text() for name in files]).split())
    except (OSError, ValueError):
        return NO_QUOTA
    return math.ceil(quota / period) if quota > 0 else NO_QUOTA


def container_cores(root="/"):
    """The cores that Linux's control groups allow this process: the least over its own group and those above it."""
    try:
        memberships = os.fsdecode(Path(root, "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        memberships = ["0::/", "1:cpu:/"]
    cores, mounts = NO_QUOTA, Path(root, "sys/fs/cgroup")
    for membership in memberships:
        controllers, _, path = membership.partition(":")[2].partition(":")
        if not controllers:
            trees, files = [mounts], ["cpu.max"]
        elif "cpu" in controllers.split(","):
            trees, files = [mounts / "cpu", mounts / controllers], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        # A container may be told its path on the host, yet have its own group mounted as the top of the tree.
        group = Path(path.lstrip("/"))
        for tree in trees:
            for ancestor in (group, *group.parents):
                cores = min(cores, cores_of(tree / ancestor, files))
    return cores


cdef bint threads_are_set = "OMP_NUM_THREADS" in os.environ
cdef int core_quota = container_cores()
# More threads than this only cost memory.
cdef int most_threads = max(16, 2 * (os.cpu_count() or 1)) if HAS_OPENMP else 1
cdef double rest_ends = 0  # calls may race to set this, which changes no result
openmp = HAS_OPENMP


cdef int usable_threads() noexcept nogil:
    if threads_are_set:
        return omp_get_max_threads()
    return min(omp_get_max_threads(), omp_get_num_procs(), core_quota)


def default_threads():
    return min(usable_threads(), most_threads)


def before_fork():
    global pool_size
    retire_pool()
    pool_size = 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=before_fork)


cdef void begin_call(Call* call, int threads, bint polls=True) noexcept nogil:
    """Start a call. Zero threads means the default."""
    call.threads = min(threads if threads > 0 else usable_threads(), most_threads)
    call.gives_way = threads <= 0
    call.polls = polls
    call.last_poll = seconds()
    call.own_status = RUNNING
    call.status = &call.own_status


cdef int end_call(Call* call) except -1:
    """End a call, and raise whatever stopped it."""
    if call.status[0] == INTERRUPTED:
        return -1  # the signal handler's exception is already set
    if call.status[0] == OUT_OF_MEMORY:
        raise MemoryError("not enough memory for haarlr's working arrays")
    return 0


cdef bint stopped(Call* call) noexcept nogil:
    """Whether to give up. Long loops call this often; the calling thread then looks for signals."""
    if call.polls and call.status[0] == RUNNING and fabs(seconds() - call.last_poll) > POLL_SECONDS:
        with gil:
            if signal_raised():
                call.status[0] = INTERRUPTED
        call.last_poll = seconds()
    return call.status[0] != RUNNING


cdef double* allocate(Call* call, Py_ssize_t count) noexcept nogil:
    """Space for `count` doubles, aligned to a cache line. On failure, stops the call and returns NULL."""
    cdef void* memory = aligned_bytes(count * sizeof(double)) if <size_t> count < SIZE_MAX // 16 else NULL
    if memory == NULL and call.status[0] == RUNNING:
        call.status[0] = OUT_OF_MEMORY
    return <double*> memory


cdef void release(void* memory) noexcept nogil:
    aligned_free(memory)


cpdef void record_saving(double saved) noexcept nogil:
    """Take note of the seconds that threads saved on a job. A loss is negative."""
    global rest_ends
    cdef double now = seconds()
    rest_ends = min(max(rest_ends, now - PATIENCE * MOST_SAVINGS) - PATIENCE * saved, now + LONGEST_REST)


cdef int workers_for(Call* call, Py_ssize_t count, double cost) noexcept nogil:
    """How many threads `count` tasks deserve."""
    global pool_size
    cdef int workers = <int> max(1, min(<double> call.threads, <double> count, count * cost / WORTH_A_THREAD))
    cdef void* stacks
    if workers > 1 and call.gives_way and 0 < rest_ends - seconds() <= LONGEST_REST:  # the clock may be set back
        return 1
    if workers > 1 and workers > pool_size:
        # OpenMP ends the process when it cannot start a thread, so check first that their stacks will fit.
        stacks = aligned_bytes((workers - 1) * THREAD_BYTES)
        if stacks == NULL:
            return 1
        aligned_free(stacks)
    if workers > 1:
        pool_size = workers
    return workers


cdef struct Work:
    Task task
    void* job
    Py_ssize_t count
    Py_ssize_t handout  # the tasks that a thread takes at a time
    int64_t taken


cdef void run_tasks(Work* work, double* scratch, Call* call) noexcept nogil:
    cdef Py_ssize_t index, start = fetch_add(&work.taken, work.handout)
    while start < work.count and not stopped(call):
        for index in range(start, min(start + work.handout, work.count)):
            work.task(work.job, index, scratch, call)
        start = fetch_add(&work.taken, work.handout)


cdef double run_as_member(Work* work, int member, double* scratch, Call* call) noexcept nogil:
    """Returns the processor time that it took."""
    cdef double began = thread_seconds()
    cdef Call alone = Call(1, False, call.polls and member == 0, 0, call.status, RUNNING)
    if member == 0:
        alone.last_poll = call.last_poll
    run_tasks(work, scratch, &alone)
    if member == 0:
        call.last_poll = alone.last_poll
    return thread_seconds() - began


cdef void share_out(Call* call, int workers, Py_ssize_t count, double cost, Py_ssize_t scratch, Task task,
                    void* job) noexcept nogil:
    cdef Work work = Work(task, job, count, <Py_ssize_t> (1 + WORTH_A_HANDOUT / max(cost, 1)), 0)
    cdef Py_ssize_t spacing = padded(scratch)
    cdef double* memory = allocate(call, workers * spacing)
    cdef double began, worked = 0
    cdef int member
    if memory == NULL:
        return
    if workers == 1:
        run_tasks(&work, memory, call)
    else:
        # Handouts that are few and long keep each thread on memory of its own.
        work.handout = max(work.handout, min(count // (16 * workers), <Py_ssize_t> (1e6 / max(cost, 1))))
        began = seconds()
        for member in prange(workers, num_threads=workers, schedule="static"):
            worked += run_as_member(&work, member, memory + member * spacing, call)
        record_saving(worked - (seconds() - began))
    release(memory)


cdef void for_each(Call* call, Py_ssize_t count, double cost, Py_ssize_t scratch, Task task,
                   void* job) noexcept nogil:
    """Run `count` tasks of about `cost` nanoseconds, each with `scratch` doubles to work in."""
    share_out(call, workers_for(call, count, cost), count, cost, scratch, task, job)


cdef void for_each_row(Call* call, Py_ssize_t count, double cost, Py_ssize_t scratch, Task task,
                       void* job) noexcept nogil:
    """As `for_each`, for tasks that can use threads themselves. Long ones get all the threads in turn, which
    keeps memory at one row's worth."""
    cdef int workers = 1 if cost > WORTH_ALL_THREADS else workers_for(call, count, cost)
    share_out(call, workers, count, cost, scratch, task, job)


cdef int run_rows(int threads, Py_ssize_t count, double cost, Py_ssize_t scratch, Task task,
                  void* job) except -1:
    """A whole call: `for_each_row` without the GIL."""
    cdef Call call
    with nogil:
        begin_call(&call, threads)
        for_each_row(&call, count, cost, scratch, task, job)
    return end_call(&call)
