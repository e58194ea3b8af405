// Random numbers that follow from what they are for: the seed, a site in the code, the step and the
// element. So it does not matter which thread draws them, or when, and a checkpoint needs only the
// seed.
#pragma once
#include "elementary.h"
#include "loops.h"

namespace nz {

inline uint64_t seed;

// As many words as a vector holds. Each is 64 bits wide, to have room for a product.
#if defined(__AVX512F__)
using Words = uint64_t __attribute__((vector_size(64)));
#elif defined(__AVX2__)
using Words = uint64_t __attribute__((vector_size(32)));
#else
using Words = uint64_t;
#endif

// Of the lower half of each word.
template <class W> NZ_INLINE W product(W words, uint32_t factor) {
#if defined(__AVX2__) && !defined(__clang__)  // GCC does not see that one instruction does it
    if constexpr (sizeof(W) > 8) {
        typedef int Halves __attribute__((vector_size(sizeof(Words))));
        const Halves a = bits_as<Halves>(words), b = Halves{} + int(factor);
#ifdef __AVX512F__
        typedef long long Wholes __attribute__((vector_size(64)));
        return bits_as<W>(__builtin_ia32_pmuludq512_mask(a, b, Wholes{}, -1));
#else
        return bits_as<W>(__builtin_ia32_pmuludq256(a, b));
#endif
    }
#endif
    return (words & 0xffffffff) * uint64_t(factor);
}

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): 128 random bits for each counter. Several
// counters take each round together, so that their multiplications overlap.
template <class W> struct Counter {
    W a, b, c, d;  // only their lower halves count
    NZ_INLINE W first() const { return (a & 0xffffffff) | b << 32; }
    NZ_INLINE W second() const { return (c & 0xffffffff) | d << 32; }
    NZ_INLINE void mix(uint64_t key_0, uint64_t key_1) {
        const W one = product(a, 0xd2511f53), other = product(c, 0xcd9e8d57);
        a = (other >> 32) ^ (b ^ key_0), b = other, c = (one >> 32) ^ (d ^ key_1), d = one;
    }
};

template <class... Counters> NZ_INLINE void philox(uint64_t key, Counters&... counters) {
    uint32_t key_0 = key, key_1 = key >> 32;
    _Pragma("GCC unroll 10") for (int round = 0; round < 10; round++)
        (counters.mix(key_0, key_1), ...), key_0 += 0x9e3779b9, key_1 += 0xbb67ae85;
}

template <class W> NZ_INLINE Counter<W> counter_of(W element, uint64_t site) {
    return {element, W{} + site, W{} + uint64_t(step), W{} + (uint64_t(step) >> 32)};
}

// As many numbers as one element needs. Philox starts them, when the first is asked for, and
// xoroshiro128++ (Blackman and Vigna 2021) goes on.
class Random {
    uint64_t first = 0, second = 0;  // the element and the site, until it has started
    bool has_started = false;

    static uint64_t rotate(uint64_t x, int by) { return x << by | x >> (64 - by); }
    NZ_APART static std::pair<uint64_t, uint64_t> start(uint64_t element, uint64_t site) {
        auto counter = counter_of(element, site);
        philox(seed, counter);
        return {counter.first(), counter.second()};
    }

  public:
    uint32_t occasion = 0;  // tells the times apart at which one element's code runs within a step

    void aim(uint64_t site, uint64_t element) {
        first = element, second = site + (occasion << 20), has_started = false;
    }
    NZ_INLINE uint64_t operator()() {
        if (!has_started) std::tie(first, second) = start(first, second), has_started = true;
        const uint64_t result = rotate(first + second, 17) + first, mixed = first ^ second;
        first = rotate(first, 49) ^ mixed ^ mixed << 21, second = rotate(mixed, 28);
        return result;
    }
    size_t below(size_t n) { return static_cast<unsigned __int128>((*this)()) * n >> 64; }
    double rand() { return ((*this)() >> 11) * 0x1p-53; }
    double randn() {
        for (;;) {  // the polar method; its second value is dropped
            const double x = 2 * rand() - 1, y = 2 * rand() - 1, radius = x * x + y * y;
            if (radius < 1 && radius > 0) return x * std::sqrt(-2 * log_of_positive(radius) / radius);
        }
    }
};

// From 0 up to, but not including, 1. It leaves the lowest 12 bits for other uses.
NZ_INLINE double fraction(uint64_t bits) { return bits_as<double>(bits >> 12 | 0x3ffull << 52) - 1; }

// The laws below turn a block's random bits into its values.
using Bits = uint64_t[block];

struct Uniform {
    NZ_INLINE void operator()(const Bits& bits, double* values) const {
        NZ_VECTOR for (size_t lane = 0; lane < block; lane++) values[lane] = fraction(bits[lane]);
    }
};

// Box and Muller's method. The angle is drawn within a quarter of the circle, and two more bits say
// in which.
struct Normal {
    NZ_INLINE void operator()(const Bits& bits, double* values) const {
        constexpr size_t half = block / 2;
        alignas(64) double radius[half];
        NZ_VECTOR for (size_t lane = 0; lane < half; lane++)
            radius[lane] = std::sqrt(-2 * log_of_positive(1 - fraction(bits[lane])));
        NZ_VECTOR for (size_t lane = 0; lane < half; lane++) {
            const uint64_t own = bits[half + lane];
            const double angle = (fraction(own) - 0.5) * 0x1.921fb54442d18p0;
            const double length = bits_as<double>(bits_as<uint64_t>(radius[lane]) ^ own << 63);
            const double x = length * small_cos(angle), y = length * small_sin(angle);
            values[lane] = own & 2 ? x : y, values[half + lane] = own & 2 ? y : x;
        }
    }
};

// Whole numbers from `table[0]` on. The rest of the table is their cumulative distribution. A guide
// says for the highest bits where to begin the search, which then nearly always ends at once.
class Counts {
    static constexpr int n_bits = 11, most = 64;
    uint64_t last[most];  // the highest bits that give each number
    double number[most];
    uint8_t guide[1 << n_bits];

  public:
    NZ_SET_UP explicit Counts(View<double> table) {
        for (size_t k = 0; k + 1 < table.size; k++)
            number[k] = table[0] + k, last[k] = table[k + 1] < 1 ? uint64_t(table[k + 1] * 0x1p64) : ~0ull;
        for (uint64_t cell = 0, k = 0; cell < 1 << n_bits; guide[cell++] = k)
            while (last[k] < cell << (64 - n_bits)) k++;
    }
    NZ_INLINE void operator()(const Bits& bits, double* values) const {
        NZ_UNROLL for (size_t lane = 0; lane < block; lane++) {
            size_t k = guide[bits[lane] >> (64 - n_bits)];
            while (__builtin_expect(last[k] < bits[lane], 0)) k++;
            values[lane] = number[k];
        }
    }
};

// A value for each of these elements. Two elements of a block share one counter's bits.
template <class Law> NZ_APART void draw(const Law& law, uint64_t site, double* values, Range own) {
    constexpr size_t width = sizeof(Words) / 8;
    alignas(64) static constexpr uint64_t counting[] = {0, 1, 2, 3, 4, 5, 6, 7};
    Words numbers;
    std::memcpy(&numbers, counting, sizeof numbers);
    for (size_t first = own.start; first < own.stop(); first += block) {
        alignas(64) Bits bits;
        NZ_PLAIN for (size_t lane = 0; lane < block / 2; lane += 2 * width) {
            auto one = counter_of<Words>(numbers + (first + lane), site);
            auto other = counter_of<Words>(numbers + (first + lane + width), site);
            philox(seed, one, other);
            const Words words[] = {one.first(), other.first(), one.second(), other.second()};
            std::memcpy(bits + lane, words, 2 * sizeof(Words));
            std::memcpy(bits + block / 2 + lane, words + 2, 2 * sizeof(Words));
        }
        law(bits, values + first);
    }
}

}  // namespace nz

// Where Brian2's own code, and a user's, looks for the generator.
namespace brian {
inline thread_local nz::Random _random_generators[1];
}
