// Just enough of CUDA to run a kernel's GPU branch on the host, with a fiber for each thread of a block.
//
// A fiber runs until it must wait, so a result that depends on the order of threads changes when the order is reversed.
// ThreadSanitizer is told that only a barrier orders them, and so reports each race. A barrier that some never reach aborts.

#include <dlfcn.h>
#include <sanitizer/asan_interface.h>
#include <sanitizer/tsan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#define UNWATCHED __attribute__((no_sanitize("thread"), noinline))
#ifdef __SANITIZE_THREAD__
#define WITH_TSAN(call) call
#else
#define WITH_TSAN(call)
#endif

namespace emulator {

constexpr int MOST_THREADS = 1024, STACK_BYTES = 1 << 17, FAST_BYTES = 1 << 18;
struct Fiber { ucontext_t context; void *watcher; bool done; } fibers[MOST_THREADS], scheduler;
struct Meeting { int arrived, round, values[2][MOST_THREADS]; } block, warps[MOST_THREADS / 32];
struct Place { int x; };
int current, threads = 1, team, teams = 1;
long progress;
void (*kernel)(void *, void *, void *, void *);
void *blocks[4];

UNWATCHED Place place(int which) { return {which == 0 ? current : which == 1 ? threads : which == 2 ? team : teams}; }

UNWATCHED void pass(Fiber &from, Fiber &to) {
    WITH_TSAN(__tsan_switch_to_fiber(to.watcher, __tsan_switch_to_fiber_no_sync));
    swapcontext(&from.context, &to.context);
}

// Returns the values of all who meet.
UNWATCHED const int *meet(Meeting &meeting, int size, int value) {
    const int round = meeting.round;
    int *values = meeting.values[round & 1];
    values[current % size] = value, progress++;
    if (&meeting == &block) WITH_TSAN(__tsan_release(values));
    if (++meeting.arrived == size) meeting.arrived = 0, meeting.round++;
    while (meeting.round == round) pass(fibers[current], scheduler);
    if (&meeting == &block) WITH_TSAN(__tsan_acquire(values));
    return values;
}

UNWATCHED int count_flags(bool in_warp, bool flag) {
    const int size = in_warp ? 32 : threads, *values = meet(in_warp ? warps[current / 32] : block, size, flag);
    int count = 0;
    for (int each = 0; each < size; each++) count += values[each];
    return count;
}

UNWATCHED int exchange(int value, int distance) {
    const int *values = meet(warps[current / 32], 32, value);
    return values[current % 32 ^ distance];
}

UNWATCHED void start() {
    WITH_TSAN(__tsan_acquire(&team));
    kernel(blocks[0], blocks[1], blocks[2], blocks[3]);
    WITH_TSAN(__tsan_release(&teams));
    fibers[current].done = true, progress++;
    pass(fibers[current], scheduler);
}

UNWATCHED void run_team(bool reversed) {
    static char *stacks[MOST_THREADS];
    WITH_TSAN(scheduler.watcher = __tsan_get_current_fiber());
    for (int thread = 0; thread < threads; thread++) {
        Fiber &fiber = fibers[thread];
        getcontext(&fiber.context);
        stacks[thread] = (char *)malloc(STACK_BYTES);
        fiber.context.uc_stack = {stacks[thread], 0, STACK_BYTES}, fiber.done = false;
        makecontext(&fiber.context, start, 0);
        WITH_TSAN(fiber.watcher = __tsan_create_fiber(0));
    }
    WITH_TSAN(__tsan_release(&team));
    for (int running = threads; running;) {
        const long before = progress;
        running = 0;
        for (int turn = 0; turn < threads; turn++) {
            current = reversed ? threads - 1 - turn : turn;
            if (!fibers[current].done) pass(scheduler, fibers[current]);
            running += !fibers[current].done;
        }
        if (running && progress == before) fputs("some threads wait for others that never come\n", stderr), exit(1);
    }
    WITH_TSAN(__tsan_acquire(&teams));
    for (int thread = 0; thread < threads; thread++) {
        WITH_TSAN(__tsan_destroy_fiber(fibers[thread].watcher));
        free(stacks[thread]);
    }
}

}  // namespace emulator

#define __device__
#define __global__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
#define threadIdx emulator::place(0)
#define blockDim emulator::place(1)
#define blockIdx emulator::place(2)
#define gridDim emulator::place(3)
#define __syncthreads() emulator::count_flags(false, false)
#define __syncthreads_or(flag) emulator::count_flags(false, flag)
#define __all_sync(mask, flag) (emulator::count_flags(true, flag) == 32)
#define __shfl_xor_sync(mask, value, distance) emulator::exchange(value, distance)
#define __popc __builtin_popcount
#define __ffs __builtin_ffs
#define __umul64hi(a, b) ((unsigned __int128)(a) * (b) >> 64)
#define atomicAdd(place, value) __atomic_fetch_add(place, value, __ATOMIC_RELAXED)
#define atomicXor(place, value) __atomic_fetch_xor(place, value, __ATOMIC_RELAXED)
#define atomicOr(place, value) __atomic_fetch_or(place, value, __ATOMIC_RELAXED)
#define atomicAnd(place, value) __atomic_fetch_and(place, value, __ATOMIC_RELAXED)

template <class T> T atomicCAS(T *place, T expected, T value) {
    __atomic_compare_exchange_n(place, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return expected;
}
template <class T> void atomicMin(T *place, T value) {
    const T old = atomicAdd(place, 0);
    if (value < old) atomicCAS(place, old, value);
}
template <class T> void atomicMax(T *place, T value) {
    const T old = atomicAdd(place, 0);
    if (value > old) atomicCAS(place, old, value);
}

__align__(16) unsigned char fast_memory[emulator::FAST_BYTES];
void poison_gaps(void *tables, void *buffers);

// The arguments: the entry, teams, threads, bytes of fast memory, whether to reverse, and a file for each block of memory.
UNWATCHED int main(int count, char **arguments) {
    using namespace emulator;
    kernel = (decltype(kernel))dlsym(RTLD_DEFAULT, arguments[1]);
    teams = atoi(arguments[2]), threads = atoi(arguments[3]);
    const int fast_bytes = atoi(arguments[4]), files = count - 6;
    long sizes[4];
    for (int each = 0; each < files; each++) {
        FILE *file = fopen(arguments[6 + each], "rb");
        fseek(file, 0, SEEK_END), sizes[each] = ftell(file), rewind(file);
        if (fread(blocks[each] = malloc(sizes[each]), sizes[each], 1, file) != 1) return 1;
        fclose(file);
    }
    if (files == 4) poison_gaps(blocks[0], blocks[1]);
    ASAN_POISON_MEMORY_REGION(fast_memory + fast_bytes, FAST_BYTES - fast_bytes);
    for (team = 0; team < teams; team++) {
        memset(fast_memory, 0xA5, fast_bytes);
        run_team(atoi(arguments[5]));
    }
    for (int each = 0; each < files; each++) {
        ASAN_UNPOISON_MEMORY_REGION(blocks[each], sizes[each]);
        FILE *file = fopen(arguments[6 + each], "wb");
        fwrite(blocks[each], sizes[each], 1, file), fclose(file);
    }
}
