// Arithmetic as NumPy does it, in forms that the compiler can vectorise.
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

template <class T> NZ_INLINE void put(void* to, T value) { std::memcpy(to, &value, sizeof value); }

// Single precision only if nothing asks for more.
template <class... T>
using Floating = std::conditional_t<std::is_same_v<std::common_type_t<T...>, float>, float, double>;

#if defined(__FP_FAST_FMA) || defined(__FMA__) || defined(__aarch64__)
constexpr bool can_fuse = true;
#else
constexpr bool can_fuse = false;
#endif

// a*b + c with one rounding, where the processor can. The compiler never fuses of its own accord,
// since it might do so in one loop and not in another.
template <class A, class B, class C> NZ_INLINE Floating<A, B, C> fused(A a, B b, C c) {
    using T = Floating<A, B, C>;
    if constexpr (!can_fuse) return T(a) * T(b) + T(c);
    else if constexpr (sizeof(T) == 4) return __builtin_fmaf(a, b, c);
    else return __builtin_fma(a, b, c);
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

// `if (flag) value += change`, without a branch that the processor would guess wrongly.
template <class V, class Change> NZ_INLINE void add_if(char flag, V& value, Change change) {
    using T = decltype(value + change);
    using Bits = std::conditional_t<sizeof(T) == 4, uint32_t, uint64_t>;
    value -= bits_as<T>(bits_as<Bits>(-T(change)) & -Bits(flag));  // which leaves even -0 as it is
}

template <class V, class Low, class High> NZ_INLINE auto clip(V value, Low low, High high) {
    using T = std::conditional_t<std::is_floating_point_v<V>, V, decltype(value + low + high)>;
    const T capped = value > high ? T(high) : T(value);
    return capped < low ? T(low) : capped;  // in this order it needs no branch
}

}  // namespace nz

// The names by which Brian2's own support code reaches these.
using std::abs;  // without this, its abs(0.3) is C's abs of an int on ARM64, and gives 0
template <class T> NZ_INLINE int int_(T value) { return static_cast<int>(value); }
