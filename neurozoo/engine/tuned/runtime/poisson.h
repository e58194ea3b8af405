// Poisson numbers. Each C++ library draws them in its own way, so one seed would give
// other noise on another machine. This sampler is the same everywhere.
#pragma once
#include "random.h"

namespace nz {

// What the sampler needs to know of a mean, worked out once. The letters are those of Hörmann
// (1993), The transformed rejection method for generating Poisson random variables.
struct PoissonParameters {
    const double mean;
    const double chance_of_none = std::exp(-mean), log_mean = std::log(mean);
    const double b = 0.931 + 2.53 * std::sqrt(mean), a = -0.059 + 0.02483 * b;
    const double inverse_alpha = 1.1239 + 1.1328 / (b - 3.4), v_r = 0.9277 - 3.6224 / (b - 2);

    explicit PoissonParameters(double mean) : mean(mean) {}
};

// Count uniform numbers until their product falls to exp(-mean).
inline int64_t poisson_by_product(Random& random, const PoissonParameters& p) {
    double product = 1;
    for (int64_t count = 0;; count++) {
        product *= random.rand();
        if (product <= p.chance_of_none) return count;
    }
}

// By Stirling's series. The library's lgamma() writes to a global variable, which threads may not.
inline double log_factorial(double k) {
    double x = k + 1, passed = 1;
    for (; x < 16; x++) passed *= x;
    const double series = polynomial(1 / (x * x), 1. / 12, -1. / 360, 1. / 1260, -1. / 1680) / x;
    return (x - 0.5) * std::log(x) - x + 0.9189385332046727 + series - std::log(passed);
}

// Hörmann's algorithm PTRS, which holds for means from 10 and takes the same time for all.
inline int64_t poisson_by_rejection(Random& random, const PoissonParameters& p) {
    for (;;) {
        const double u = random.rand() - 0.5;
        const double v = random.rand();
        const double u_s = 0.5 - std::fabs(u);
        const double k = std::floor((2 * p.a / u_s + p.b) * u + p.mean + 0.43);
        if (u_s >= 0.07 && v <= p.v_r) return int64_t(k);
        if (k < 0 || (u_s < 0.013 && v > u_s)) continue;
        const double height = v * p.inverse_alpha / (p.a / (u_s * u_s) + p.b);
        if (std::log(height) <= k * p.log_mean - p.mean - log_factorial(k)) return int64_t(k);
    }
}

inline int64_t poisson(Random& random, const PoissonParameters& p) {
    if (!(p.mean > 0)) return 0;
    return p.mean < 12 ? poisson_by_product(random, p) : poisson_by_rejection(random, p);
}

inline int64_t poisson(Random& random, double mean) {
    return poisson(random, PoissonParameters(mean));
}

// Brian2's poisson(), whose second argument is the element.
inline int32_t poisson(double mean, size_t) { return poisson(brian::_random_generators[0], mean); }

}  // namespace nz
