// What a kernel may use. It is written for a *team* of threads, which is a block on a card and one thread on the host.
//
// - Loops stride by the team's size, and a phase ends at a barrier that every thread reaches.
// - Within a phase, threads meet only in integer atomics, and no result may depend on their order.
//
// So a result is the same for a team of any size. A kernel is a struct with a `Room`, which a team shares in fast memory if
// it fits, a `Scratch` in slow memory, and a function `run`. Neither memory starts as zeros.

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long long;
using i16 = short;
using i32 = int;

#ifdef __CUDACC__

#define DEVICE __device__ __forceinline__
#define ENTRY(threads, resident) extern "C" __global__ void __launch_bounds__(threads, resident)
#define UNROLLED _Pragma("unroll")
constexpr bool ALONE = false;

DEVICE int rank() { return threadIdx.x; }
DEVICE int team_size() { return blockDim.x; }
DEVICE int team_number() { return blockIdx.x; }
DEVICE int team_count() { return gridDim.x; }
DEVICE void barrier() { __syncthreads(); }
DEVICE bool barrier_any(bool flag) { return __syncthreads_or(flag); }
// Every thread of a warp must call these two.
DEVICE int from_partner(int value, int distance) { return __shfl_xor_sync(0xFFFFFFFFu, value, distance); }
DEVICE bool whole_warp(bool flag) { return __all_sync(0xFFFFFFFFu, flag); }

template <class T> DEVICE T atomic_add(T &place, T value) { return atomicAdd(&place, value); }
template <class T> DEVICE void atomic_min(T &place, T value) { atomicMin(&place, value); }
template <class T> DEVICE void atomic_max(T &place, T value) { atomicMax(&place, value); }
DEVICE void atomic_xor(u32 &place, u32 bits) { atomicXor(&place, bits); }
DEVICE void atomic_or(u32 &place, u32 bits) { atomicOr(&place, bits); }
DEVICE void atomic_and(u32 &place, u32 bits) { atomicAnd(&place, bits); }
DEVICE u32 compare_and_swap(u32 &place, u32 expected, u32 value) { return atomicCAS(&place, expected, value); }
// A first guess for it, from a word that others may be swapping.
DEVICE u32 peek(const u32 &place) { return *(const volatile u32 *)&place; }

DEVICE int count_bits(u32 word) { return __popc(word); }
DEVICE int lowest_bit(u32 word) { return __ffs(word) - 1; }
DEVICE u64 upper_product(u64 a, u64 b) { return __umul64hi(a, b); }

extern __shared__ __align__(16) u8 fast_memory[];

#else

#define DEVICE inline
#define ENTRY(threads, resident) extern "C" void
#define UNROLLED
constexpr bool ALONE = true;

DEVICE int rank() { return 0; }
DEVICE int team_size() { return 1; }
DEVICE int team_number() { return 0; }
DEVICE int team_count() { return 1; }
DEVICE void barrier() {}
DEVICE bool barrier_any(bool flag) { return flag; }
DEVICE int from_partner(int value, int) { return value; }
DEVICE bool whole_warp(bool flag) { return flag; }

template <class T> DEVICE T atomic_add(T &place, T value) {
    T before = place;
    place += value;
    return before;
}
template <class T> DEVICE void atomic_min(T &place, T value) { place = value < place ? value : place; }
template <class T> DEVICE void atomic_max(T &place, T value) { place = value > place ? value : place; }
DEVICE void atomic_xor(u32 &place, u32 bits) { place ^= bits; }
DEVICE void atomic_or(u32 &place, u32 bits) { place |= bits; }
DEVICE void atomic_and(u32 &place, u32 bits) { place &= bits; }
DEVICE u32 compare_and_swap(u32 &place, u32 expected, u32 value) {
    u32 before = place;
    place = before == expected ? value : before;
    return before;
}
DEVICE u32 peek(const u32 &place) { return place; }

DEVICE int count_bits(u32 word) { return __builtin_popcount(word); }
DEVICE int lowest_bit(u32 word) { return __builtin_ctz(word); }
DEVICE u64 upper_product(u64 a, u64 b) { return u64((unsigned __int128)a * b >> 64); }

#endif

#define SHARE_RANGE(index, first, end) for (int index = (first) + rank(); index < (end); index += team_size())
#define SHARE(index, count) SHARE_RANGE(index, 0, count)
// A job for each team in turn.
#define EACH_JOB(job, count) for (int job = team_number(), end_ = (count); job < end_; job += team_count())

constexpr int LARGEST = 0x7FFFFFFF;

struct Nothing {};

DEVICE bool leads() { return rank() == 0; }
DEVICE int lesser(int a, int b) { return a < b ? a : b; }
DEVICE int greater(int a, int b) { return a > b ? a : b; }
DEVICE int magnitude(int value) { return value < 0 ? -value : value; }

template <int WORDS> DEVICE int bit_of(const u32 (&row)[WORDS], int bit) { return row[bit >> 5] >> (bit & 31) & 1; }
template <int WORDS> DEVICE void set_bit(u32 (&row)[WORDS], int bit) { atomic_or(row[bit >> 5], 1u << (bit & 31)); }
template <int WORDS> DEVICE void toggle(u32 (&row)[WORDS], int bit) { atomic_xor(row[bit >> 5], 1u << (bit & 31)); }

// Neighbours in an array, moved 16 bytes at a time. The first must be aligned so.
template <class T, int N> struct alignas(16) Pack {
    static_assert(sizeof(T) * N % 16 == 0, "a pack is a multiple of 16 bytes");
    T at[N];
};
template <int N, class T> DEVICE Pack<T, N> load_pack(const T &first) { return reinterpret_cast<const Pack<T, N> &>(first); }
template <int N, class T> DEVICE void store_pack(T &first, const Pack<T, N> &pack) { reinterpret_cast<Pack<T, N> &>(first) = pack; }

// Each thread gives a value, and all get the result. They start and end with a barrier, and need a place in the room.
DEVICE int team_min(int &place, int value) {
    barrier();
    if (leads()) place = LARGEST;
    barrier();
    if (value != LARGEST) atomic_min(place, value);
    barrier();
    int result = place;
    barrier();
    return result;
}
DEVICE int team_max(int &place, int value) { return -team_min(place, -value); }
DEVICE int team_sum(int &place, int value) {
    barrier();
    if (leads()) place = 0;
    barrier();
    if (value) atomic_add(place, value);
    barrier();
    int result = place;
    barrier();
    return result;
}
