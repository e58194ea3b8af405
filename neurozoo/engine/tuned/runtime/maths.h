// Functions that generated code calls, in forms that the compiler can vectorise.
#pragma once
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>

#define NZ_INLINE inline __attribute__((always_inline))
#define NZ_KERNEL __attribute__((always_inline))
#define NZ_APART __attribute__((noinline))         // a loop that has the registers to itself
#define NZ_SET_UP __attribute__((noinline))        // code that is not worth the compiler's time

namespace nz {

template <class To, class From> NZ_INLINE To bits_as(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

// a*b + c with one rounding, where the processor can.
NZ_INLINE double fused(double a, double b, double c) {
#if defined(__FP_FAST_FMA) || defined(__FMA__) || defined(__aarch64__)
    return __builtin_fma(a, b, c);
#else
    return a * b + c;
#endif
}

// Python's /, % and //, with NumPy's answer of 0 for a whole divisor of 0.
template <class A, class B> constexpr bool whole = std::is_integral_v<A> && std::is_integral_v<B>;

template <class A, class B> NZ_INLINE auto divide(A a, B b) {
    if constexpr (whole<A, B>) return double(a) / double(b);
    else return a / b;
}

template <class A, class B> NZ_INLINE auto modulo(A a, B b) {
    using T = decltype(a + b);
    T rest;
    if constexpr (whole<A, B>) rest = b == 0 || b == B(-1) ? 0 : a % b;
    else rest = std::fmod(T(a), T(b));
    return rest != 0 && (rest < 0) != (b < 0) ? T(rest + b) : rest;
}

template <class A, class B> NZ_INLINE auto floor_divide(A a, B b) {
    using T = decltype(a + b);
    if constexpr (whole<A, B>) return b == 0 ? T(0) : T((int64_t(a) - modulo(a, b)) / b);
    else return b == 0 ? T(a) / b : std::nearbyint((T(a) - modulo(a, b)) / b);
}

// exp(x) = scale * (1 + r * series), with scale a power of two, |r| <= ln(2)/2, and series the
// Taylor polynomial of (exp(r) - 1)/r. The result is within two units in the last place.
template <class T> struct Reduced {
    T scale, r, series;
};

// Beyond these the scale is no normal number. The true limits lie up to 0.4 further out, and 2 in
// single precision.
template <class T> constexpr T exp_floor = sizeof(T) == 8 ? T(-708) : T(-87);
template <class T> constexpr T exp_limit = sizeof(T) == 8 ? T(709.4) : T(87);

NZ_INLINE Reduced<double> reduce(double x) {
    const double shifted = fused(x, 1.4426950408889634, 0x1.8p52);  // rounds into the lowest bits
    const double n = shifted - 0x1.8p52;
    const double r = fused(n, -0x1.a39ef35793c76p-33, fused(n, -0x1.62e42fee00000p-1, x));
    const double r2 = r * r, r4 = r2 * r2;
    const auto cubic = [&](double a, double b, double c, double d) NZ_KERNEL {
        return fused(r2, fused(r, 1 / d, 1 / c), fused(r, 1 / b, 1 / a));
    };
    const double low = cubic(2, 6, 24, 120), middle = cubic(720, 5040, 40320, 362880);
    const double high = cubic(3628800, 39916800, 479001600, 6227020800);
    const double scale = bits_as<double>((bits_as<uint64_t>(shifted) + 1023) << 52);
    return {scale, r, fused(r, fused(r4, fused(r4, high, middle), low), 1)};
}

NZ_INLINE Reduced<float> reduce(float x) {
    const float shifted = x * 1.44269504f + 0x1.8p23f;
    const float n = shifted - 0x1.8p23f;
    const float r = (x - n * 0x1.62e4p-1f) - n * 0x1.7f7d1cp-20f;
    const float r2 = r * r;
    const float tail = (1.f / 24 + r * (1.f / 120)) + r2 * (1.f / 720 + r * (1.f / 5040));
    const float scale = bits_as<float>((bits_as<uint32_t>(shifted) + 127) << 23);
    return {scale, r, 1 + r * ((1.f / 2 + r * (1.f / 6)) + r2 * tail)};
}

NZ_INLINE double scaled(Reduced<double> e, double base) {
    return fused(e.scale, e.r * e.series, base);
}
NZ_INLINE float scaled(Reduced<float> e, float base) { return base + e.scale * (e.r * e.series); }

template <class T> using Floating = std::conditional_t<std::is_same_v<T, float>, float, double>;

template <class A> NZ_INLINE Floating<A> exp(A argument) {
    using T = Floating<A>;
    const T x = argument;
    const auto e = reduce(x);
    T result = scaled(e, e.scale);
    result = x < exp_floor<T> ? T(0) : result;
    return x > exp_limit<T> ? std::numeric_limits<T>::infinity() : result;
}

// (exp(x) - 1)/x, without cancellation near zero.
template <class A> NZ_INLINE Floating<A> exprel(A argument) {
    using T = Floating<A>;
    const T x = argument;
    const auto e = reduce(x);
    T rise = scaled(e, e.scale - 1);
    rise = x < exp_floor<T> ? T(-1) : rise;
    const T result = x == 0 ? T(1) : rise / x;
    return x > exp_limit<T> ? std::numeric_limits<T>::infinity() : result;
}

template <class V, class Low, class High> NZ_INLINE auto clip(V value, Low low, High high) {
    using T = std::conditional_t<std::is_floating_point_v<V>, V, decltype(value + low + high)>;
    const T capped = value > high ? T(high) : T(value);
    return capped < low ? T(low) : capped;  // in this order it needs no branch
}

// xoshiro256++ (Blackman and Vigna 2021). Its four words are all that a checkpoint needs.
struct Random {
    using result_type = uint64_t;
    uint64_t s[4];

    static constexpr uint64_t min() { return 0; }
    static constexpr uint64_t max() { return UINT64_MAX; }
    static uint64_t rotate(uint64_t x, int by) { return x << by | x >> (64 - by); }

    uint64_t operator()() {
        const uint64_t result = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
        s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
        s[2] ^= shifted, s[3] = rotate(s[3], 45);
        return result;
    }
    size_t below(size_t n) { return static_cast<unsigned __int128>((*this)()) * n >> 64; }
    double rand() { return ((*this)() >> 11) * 0x1p-53; }
    double randn() {
        for (;;) {  // the polar method; its second value is dropped, so as to keep no state
            const double x = 2 * rand() - 1, y = 2 * rand() - 1, radius = x * x + y * y;
            if (radius < 1 && radius > 0) return x * std::sqrt(-2 * std::log(radius) / radius);
        }
    }
};

}  // namespace nz

// The names by which Brian2's own support code reaches these.
using std::abs;  // without this, its abs(0.3) is C's abs of an int on ARM64, and gives 0
namespace brian {
inline nz::Random _random_generators[1];
}
template <class T> NZ_INLINE int int_(T value) { return static_cast<int>(value); }
