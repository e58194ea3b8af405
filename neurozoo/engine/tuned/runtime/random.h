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

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): 128 random bits for each counter.
template <class W> NZ_INLINE std::pair<W, W> philox(W a, W b, W c, W d, uint64_t key) {
    uint32_t key_0 = key, key_1 = key >> 32;
    _Pragma("GCC unroll 10") for (int round = 0; round < 10; round++) {
        const W first = product(a, 0xd2511f53), second = product(c, 0xcd9e8d57);
        a = (second >> 32) ^ (b ^ uint64_t(key_0)), b = second;
        c = (first >> 32) ^ (d ^ uint64_t(key_1)), d = first;
        key_0 += 0x9e3779b9, key_1 += 0xbb67ae85;
    }
    return {(a & 0xffffffff) | b << 32, (c & 0xffffffff) | d << 32};
}

template <class W> NZ_INLINE std::pair<W, W> bits_for(W element, uint64_t site) {
    const W none{};
    return philox(element, none + site, none + uint64_t(step), none + (uint64_t(step) >> 32), seed);
}

// As many numbers as one element needs. Philox starts them, when the first is asked for, and
// xoroshiro128++ (Blackman and Vigna 2021) goes on.
class Random {
    uint64_t first = 0, second = 0;  // the element and the site, until it has started
    bool has_started = false;

    static uint64_t rotate(uint64_t x, int by) { return x << by | x >> (64 - by); }
    NZ_APART static std::pair<uint64_t, uint64_t> start(uint64_t element, uint64_t site) {
        return bits_for(element, site);
    }

  public:
    void aim(uint64_t site, uint64_t element) { first = element, second = site, has_started = false; }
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

// Whole numbers from `table[0]` on. The rest of the table is their cumulative distribution.
struct Counts {
    const double* table;
    NZ_INLINE void operator()(const Bits& bits, double* values) const {
        constexpr size_t some = 16;  // as many as stay in registers
        for (size_t first = 0; first < block; first += some) {
            alignas(64) double drawn[some], count[some];
            uint32_t top = 0;
            NZ_VECTOR for (size_t lane = 0; lane < some; lane++) {
                drawn[lane] = fraction(bits[first + lane]), count[lane] = table[0];
                top = std::max(top, uint32_t(bits[first + lane] >> 32));
            }
            for (const double* edge = table + 1; *edge < (top + 1.) * 0x1p-32; edge++) {
                NZ_VECTOR for (size_t lane = 0; lane < some; lane++)
                    count[lane] += drawn[lane] >= *edge ? 1 : 0;
            }
            NZ_VECTOR for (size_t lane = 0; lane < some; lane++) values[first + lane] = count[lane];
        }
    }
};

// A value for each of these elements. Two elements of a block share one counter's bits.
template <class Law> NZ_APART void draw(Law law, uint64_t site, double* values, Range own) {
    constexpr size_t width = sizeof(Words) / 8;
    alignas(64) static constexpr uint64_t counting[] = {0, 1, 2, 3, 4, 5, 6, 7};
    Words numbers;
    std::memcpy(&numbers, counting, sizeof numbers);
    for (size_t first = own.start; first < own.stop(); first += block) {
        alignas(64) Bits bits;
        _Pragma("GCC unroll 2") for (size_t lane = 0; lane < block / 2; lane += width) {
            const auto [one, other] = bits_for<Words>(numbers + (first + lane), site);
            std::memcpy(bits + lane, &one, sizeof one);
            std::memcpy(bits + block / 2 + lane, &other, sizeof other);
        }
        law(bits, values + first);
    }
}

}  // namespace nz

// Where Brian2's own code, and a user's, looks for the generator.
namespace brian {
inline thread_local nz::Random _random_generators[1];
}
