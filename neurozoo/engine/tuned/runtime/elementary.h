// exp, log, sin and their kin without branches or tables, so that loops that call them vectorise.
//
// Each reduces its argument to a short range, on which a Taylor series is exact to the last digit.
// Their errors are listed in docs/device.md. All but exp and exprel work in double precision.
#pragma once
#include "maths.h"

namespace nz {

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double undefined = std::numeric_limits<double>::quiet_NaN();
constexpr double rounder = 0x1.8p52;  // a sum with it has the nearest whole number in its lowest bits
constexpr double ln2_high = 0x1.62e42fee00000p-1, ln2_low = 0x1.a39ef35793c76p-33;

// c0 + c1 x + c2 x^2 + ..., in pairs, which halves the chain of operations that wait for each other.
template <class T> NZ_INLINE T polynomial(T, double c0) { return c0; }
template <class T> NZ_INLINE T polynomial(T x, double c0, double c1) { return fused(x, T(c1), T(c0)); }
template <class T, class... More>
NZ_INLINE T polynomial(T x, double c0, double c1, double c2, More... more) {
    return fused(x * x, polynomial(x, c2, more...), fused(x, T(c1), T(c0)));
}

// exp(x) = scale * (1 + r * (1 + r * tail)), with scale a power of two and |r| <= ln(2)/2.
template <class T> struct Reduced {
    T scale, r, tail;
    NZ_INLINE T plus(T base) const { return fused(scale, r * fused(r, tail, T(1)), base); }
};

// Beyond these the scale is no normal number. The true limits lie up to 0.4 further out, and 2 in
// single precision.
template <class T> constexpr T exp_floor = sizeof(T) == 8 ? T(-708) : T(-87);
template <class T> constexpr T exp_limit = sizeof(T) == 8 ? T(709.4) : T(87);

NZ_INLINE Reduced<double> reduce(double x) {
    const double shifted = fused(x, 1.4426950408889634, rounder), n = shifted - rounder;
    const double r = fused(n, -ln2_low, fused(n, -ln2_high, x)), r4 = (r * r) * (r * r);
    const double low = polynomial(r, 1. / 2, 1. / 6, 1. / 24, 1. / 120);
    const double middle = polynomial(r, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880);
    const double high = polynomial(r, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800);
    const double scale = bits_as<double>((bits_as<uint64_t>(shifted) + 1023) << 52);
    return {scale, r, fused(r4, fused(r4, high, middle), low)};
}

NZ_INLINE Reduced<float> reduce(float x) {
    const float shifted = fused(x, 1.44269504f, 0x1.8p23f), n = shifted - 0x1.8p23f;
    const float r = fused(n, -0x1.7f7d1cp-20f, fused(n, -0x1.62e4p-1f, x));
    const float scale = bits_as<float>((bits_as<uint32_t>(shifted) + 127) << 23);
    return {scale, r, polynomial(r, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040)};
}

// The `result` of a function that grows as exp(x) does, and falls to `least`.
template <class T> NZ_INLINE T within_range(T x, T result, T least) {
    result = x < exp_floor<T> ? least : result;
    return x > exp_limit<T> ? T(infinity) : result;
}

template <class A> NZ_INLINE Floating<A> exp(A argument) {
    const Floating<A> x = argument;
    const auto e = reduce(x);
    return within_range<Floating<A>>(x, e.plus(e.scale), 0);
}

template <class A> NZ_INLINE Floating<A> expm1(A argument) {
    const Floating<A> x = argument;
    const auto e = reduce(x);
    return within_range<Floating<A>>(x, e.plus(e.scale - 1), -1);
}

// (exp(x) - 1)/x, without cancellation near zero.
template <class A> NZ_INLINE Floating<A> exprel(A argument) {
    using T = Floating<A>;
    const T x = argument, result = x == 0 ? T(1) : nz::expm1(x) / x;
    return x > exp_limit<T> ? T(infinity) : result;
}

template <class A> NZ_INLINE Floating<A> tanh(A argument) {
    const double x = argument, rise = nz::expm1(2 * std::fabs(x));
    return __builtin_copysign(std::fabs(x) > 20 ? 1 : rise / (rise + 2), x);
}

// A positive normal number as 2^exponent * (1 + f), with 1 + f from sqrt(1/2) to sqrt(2).
struct Split {
    double exponent, f;
    NZ_INLINE explicit Split(double x) {
        const uint64_t bits = bits_as<uint64_t>(x);
        const uint64_t biased = (bits + (0x3ff0000000000000 - 0x3fe6a09e667f3bcd)) >> 52;
        exponent = bits_as<double>(biased | 0x4330000000000000) - (0x1p52 + 1023);
        f = bits_as<double>(bits - ((biased - 1023) << 52)) - 1;
    }
};

// With s = f/(2 + f), log(1 + f) = 2 s + 2/3 s^3 + s^5 * log_tail(s^2).
NZ_INLINE double log_tail(double z) {
    return polynomial(z, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21,
                      2. / 23);
}

NZ_INLINE double log_of_positive(double x) {
    const Split p(x);
    const double s = p.f / (2 + p.f), z = s * s;
    const double rest = fused(z, fused(z, log_tail(z), 2. / 3), -p.f);  // as 2 s = f - s f
    return fused(p.exponent, ln2_high, p.f + fused(s, rest, p.exponent * ln2_low));
}

template <class A> NZ_INLINE Floating<A> log(A argument) {
    const double x = argument, result = x < infinity ? log_of_positive(x) : x;
    return x < 0x1p-1022 ? (x < 0 ? undefined : -infinity) : result;
}

// The exact sum of two numbers, the larger first, as its rounded value and what that lacks.
struct Exact {
    double high, low;
    NZ_INLINE Exact(double larger, double smaller)
        : high(larger + smaller), low((larger - high) + smaller) {}
};

// The logarithm to some 65 bits, since an exponent multiplies its error.
NZ_INLINE Exact long_log(double x) {
    const Split p(x);
    const Exact divisor(2, p.f);
    const double inverse = 1 / divisor.high, s = p.f * inverse, z = s * s, cube = z * s;
    const double s_low = fused(-s, divisor.low, fused(-s, divisor.high, p.f)) * inverse;
    const double cube_low = fused(fused(s, s, -z), s, fused(z, s, -cube));
    const double term = cube * (2. / 3), two_thirds_low = 0x1.5555555555555p-55;
    const double term_low = fused(cube, two_thirds_low, fused(cube, 2. / 3, -term));
    const Exact series(2 * s, term), total(p.exponent * ln2_high, series.high);
    double low = fused(cube_low, 2. / 3, term_low) + fused(2 * s_low, fused(z, z, z), 2 * s_low);
    low = fused(cube * z, log_tail(z), low + series.low) + total.low;
    return {total.high, fused(p.exponent, ln2_low, low)};
}

NZ_INLINE bool is_whole(double x) { return __builtin_rint(x) == x; }

// Before its last rounding the error is far below half a digit, so 10^2 is 100 exactly.
template <class A, class B> NZ_INLINE Floating<A, B> pow(A base, B exponent) {
    const double x = base, y = exponent, size = std::fabs(x);
    if constexpr (!can_fuse) return std::pow(x, y);
    Exact l = long_log(size);
    l.high = size < infinity ? l.high : size;
    l.high = size < 0x1p-1022 ? -infinity : l.high;
    const double t = y * l.high, t_low = fused(y, l.low, fused(y, l.high, -t));
    const auto e = reduce(t);
    const double n = fused(t, 1.4426950408889634, rounder) - rounder;
    const double r_low = fused(n, -ln2_low, fused(n, -ln2_high, t) - e.r) + t_low;
    const Exact start(1, e.r);
    const double curve = e.r * e.r * e.tail;
    double result = e.scale * (start.high + (fused(r_low, start.high + curve, start.low) + curve));
    result = size == 1 || y == 0 ? 1 : within_range(t, result, 0.);
    const bool keeps_sign = is_whole(y) & !is_whole(y / 2);
    result = keeps_sign ? __builtin_copysign(result, x) : result;
    return (x < 0) & (x > -infinity) & !is_whole(y) ? undefined : result;
}

template <class A> NZ_INLINE Floating<A> root(A x) { return std::sqrt(Floating<A>(x)); }

// x to a whole power, by squaring.
template <int n, class A> NZ_INLINE Floating<A> power(A base) {
    const Floating<A> x = base;
    if constexpr (n < 0) return 1 / power<-n>(x);
    else if constexpr (n == 0) return 1;
    else if constexpr (n == 1) return x;
    else if constexpr (n % 2) return power<n - 1>(x) * x;
    else return power<n / 2>(x * x);
}

// For angles up to pi/4 to either side.
NZ_INLINE double small_sin(double r) {
    const double z = r * r, tail = polynomial(z, -1. / 6, 1. / 120, -1. / 5040, 1. / 362880, -1. / 39916800,
                                              1. / 6227020800, -1. / 1307674368000, 1. / 355687428096000);
    return fused(r * z, tail, r);
}
NZ_INLINE double small_cos(double r) {
    const double z = r * r, tail = polynomial(z, -1. / 2, 1. / 24, -1. / 720, 1. / 40320, -1. / 3628800,
                                              1. / 479001600, -1. / 87178291200, 1. / 20922789888000);
    return fused(z, tail, 1);
}

// sin(x + turned * pi/2). From 2^50 on, neighbouring numbers lie a quarter of a radian apart, and
// there is no answer.
NZ_INLINE double sine(double x, int turned) {
    const double shifted = fused(x, 0x1.45f306dc9c883p-1, rounder), n = shifted - rounder;
    double r = fused(n, -0x1.921fb54442d18p0, x);  // pi/2 in three parts
    r = fused(n, 0x1.f1976b7ed8fbcp-110, fused(n, -0x1.1a62633145c07p-54, r));
    const uint64_t quarter = bits_as<uint64_t>(shifted) + turned;
    const double size = quarter & 1 ? small_cos(r) : small_sin(r);
    const double result = bits_as<double>(bits_as<uint64_t>(size) ^ (quarter & 2) << 62);
    return std::fabs(x) < 0x1p50 ? result : undefined;
}

template <class A> NZ_INLINE Floating<A> sin(A x) { return can_fuse ? sine(x, 0) : std::sin(double(x)); }
template <class A> NZ_INLINE Floating<A> cos(A x) { return can_fuse ? sine(x, 1) : std::cos(double(x)); }

}  // namespace nz
