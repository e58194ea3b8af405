// The loops that drive generated kernels over neurons and synapses.
//
// A kernel is Brian2's code for one element. `kernel()` does the work that is the same for all
// elements in this step and returns the function for one. Arrays are padded to whole blocks, so
// the vector loops have no remainder.
#pragma once
#include <algorithm>

#include "arrays.h"

#ifdef __clang__
#define NZ_VECTOR _Pragma("clang loop vectorize(assume_safety)")
#else
#define NZ_VECTOR _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#endif
#define NZ_UNROLL _Pragma("GCC unroll 4")

namespace nz {

constexpr size_t block = 64, lanes = 8;
using Events = std::vector<int32_t>;  // neurons, in ascending order

inline size_t padded(size_t n) { return (n + block - 1) / block * block + block; }

// A bit for each flag, which is 0 or -1.
NZ_INLINE uint64_t as_bits(const int32_t (&flags)[block]) {
    uint64_t bits = 0;
#if defined(__AVX512DQ__) && !defined(__clang__)  // spelt out, as <immintrin.h> is slow to compile
    NZ_UNROLL for (size_t first = 0; first < block; first += 16) {
        int __attribute__((vector_size(64))) part;
        std::memcpy(&part, flags + first, sizeof part);
        bits |= uint64_t(__builtin_ia32_cvtd2mask512(part)) << first;
    }
#elif defined(__AVX__) && !defined(__clang__)
    _Pragma("GCC unroll 8") for (size_t first = 0; first < block; first += 8) {
        float __attribute__((vector_size(32))) part;
        std::memcpy(&part, flags + first, sizeof part);
        bits |= uint64_t(__builtin_ia32_movmskps256(part)) << first;
    }
#else
    int32_t any = 0;
    NZ_VECTOR for (size_t lane = 0; lane < block; lane++) any |= flags[lane];
    if (__builtin_expect(any, 0))
        for (size_t lane = 0; lane < block; lane++) bits |= uint64_t(flags[lane] & 1) << lane;
#endif
    return bits;
}

// An expression of constants, worked out once for each element.
template <class T, class Function>
NZ_SET_UP void precompute(const char* name, size_t n, Function function) {
    if (!given(name)) arrays[name] = {allocate(padded(n) * sizeof(T)), padded(n) * sizeof(T)};
    const Field<T> values = field<T>(name);
    for (size_t index = 0; index < padded(n); index++) values[index] = function(index);
}

// Brian2's own loop, for code that cannot be vectorised.
template <class Kernel> NZ_APART void one_by_one(const Kernel& kernel, size_t n) {
    const auto element = kernel();
    for (size_t index = 0; index < n; index++) element(index);
}

template <class Kernel> NZ_APART void vectorised(const Kernel& kernel, size_t n) {
    const auto element = kernel();
    for (size_t first = 0; first < n; first += block) {
        NZ_VECTOR for (size_t lane = 0; lane < block; lane++) element(first + lane);
    }
}

template <class Kernel> NZ_INLINE void for_events(const Kernel& kernel, const Events& events) {
    if (events.empty()) return;
    const auto element = kernel();
    for (int32_t neuron : events) element(neuron);
}

template <class Kernel>
NZ_INLINE void select(const Kernel& kernel, const Events& from, Events& to) {
    to.clear();
    if (from.empty()) return;
    const auto element = kernel();
    for (int32_t neuron : from)
        if (element(neuron)) to.push_back(neuron);
}

inline void select_all(size_t n, Events& to) {
    to.resize(n);
    for (size_t neuron = 0; neuron < n; neuron++) to[neuron] = neuron;
}

// The state update and the thresholds in one pass, which lists the neurons that may have an event.
// Odd steps go backwards, to begin with what the step before left in the cache.
class Sweep {
    static constexpr size_t stretch = 16 * block;
    using Hit = std::pair<size_t, uint64_t>;  // a block's first neuron, and a bit for each
    const size_t n;
    Hit* const hits = reinterpret_cast<Hit*>(allocate(padded(n) / block * sizeof(Hit)));

    NZ_APART void collect(size_t n_hit, Events& found) const {
        if (step & 1 && n > stretch) std::sort(hits, hits + n_hit);
        for (size_t hit = 0; hit < n_hit; hit++) {
            for (auto [first, bits] = hits[hit]; bits; bits &= bits - 1) {
                const size_t neuron = first + __builtin_ctzll(bits);
                if (neuron < n) found.push_back(neuron);
            }
        }
    }

  public:
    explicit Sweep(size_t n) : n(n) {}

    template <class Kernel>
    NZ_APART void update_and_test(const Kernel& kernel, Events& found) const {
        const auto element = kernel();
        const Sweep own = *this;
        const size_t n_stretches = (own.n + stretch - 1) / stretch;
        const bool backwards = step & 1;
        size_t n_hit = 0;
        for (size_t count = 0; count < n_stretches; count++) {
            const size_t begin = (backwards ? n_stretches - 1 - count : count) * stretch;
            const size_t end = std::min(own.n, begin + stretch);
            for (size_t first = begin; first < end; first += block) {
                alignas(64) int32_t met[block];
                NZ_VECTOR for (size_t lane = 0; lane < block; lane++)
                    met[lane] = element(first + lane) ? -1 : 0;
                const uint64_t bits = as_bits(met);
                own.hits[n_hit] = {first, bits};
                n_hit += bits != 0;
            }
        }
        found.clear();
        if (n_hit) collect(n_hit, found);
    }
};

// Refractory neurons are filed under the step at which they recover, on a wheel that goes round.
class Refractory {
    struct Entry {
        int64_t until;
        int32_t neuron;
    };
    static constexpr size_t n_slots = 64;
    std::vector<Entry> wheel[n_slots];
    const int64_t stop = scalar<int64_t>("stop");
    char* const not_refractory = array<char>("neurons.not_refractory");
    double* const lastspike = array<double>("neurons.lastspike");

    NZ_APART void file(int32_t neuron, int64_t until) {
        wheel[until % n_slots].push_back({until, neuron});
    }

  public:
    void mark(const Events& spikes) {
        for (int32_t neuron : spikes) not_refractory[neuron] = false, lastspike[neuron] = step * dt;
    }
    template <class Period> NZ_SET_UP void restore(const Period& period, size_t n) {
        const auto n_steps = period();
        for (size_t neuron = 0; neuron < n; neuron++) {
            const int64_t until = std::llround(lastspike[neuron] / dt) + n_steps(neuron);
            if (until > step) not_refractory[neuron] = false;
            if (!not_refractory[neuron] && until < stop) file(neuron, std::max(until, step));
        }
    }
    template <class Period> void hold(const Period& period, const Events& spikes) {
        if (spikes.empty()) return;
        const auto n_steps = period();
        for (int32_t neuron : spikes) file(neuron, step + std::max<int64_t>(n_steps(neuron), 1));
    }
    void release() {
        const int64_t now = step;
        std::vector<Entry>& slot = wheel[now % n_slots];
        Entry* kept = slot.data();
        for (const Entry entry : slot) {
            if (entry.until <= now) not_refractory[entry.neuron] = true;
            else *kept++ = entry;
        }
        slot.erase(slot.begin() + (kept - slot.data()), slot.end());
    }
};

// A summed variable, by Brian2's own loop.
template <class Kernel, class Ends, class T>
NZ_APART void sum(const Kernel& kernel, size_t n, Ends neuron, T* totals, size_t n_neurons) {
    const auto element = kernel();
    std::fill(totals, totals + n_neurons, T(0));
    NZ_UNROLL for (size_t index = 0; index < n; index++) totals[neuron[index]] += element(index);
}

// A summed variable on synapses laid out in slices: a row of a slice holds one synapse of each of
// `lanes` neurons, so a row is one vector addition. See layout.py.
struct Slices {
    View<int64_t> n_rows, degree, neuron;
    NZ_SET_UP explicit Slices(const std::string& name)
        : n_rows(view<int64_t>({name, "/rows"})), degree(view<int64_t>({name, "/degree"})),
          neuron(view<int64_t>({name, "/neuron"})) {}

    template <class Kernel, class T> NZ_APART void sum(const Kernel& kernel, T* totals) const {
        const auto element = kernel();
        const Slices own = *this;
        size_t first = 0;
        for (size_t slice = 0; slice < own.n_rows.size; slice++) {
            alignas(64) T partial[lanes] = {};
            alignas(64) T remaining[lanes];
            NZ_VECTOR for (size_t lane = 0; lane < lanes; lane++)
                remaining[lane] = own.degree[slice * lanes + lane];
            for (int64_t row = own.n_rows[slice]; row > 0; row--, first += lanes) {
                NZ_VECTOR for (size_t lane = 0; lane < lanes; lane++) {
                    const T term = element(first + lane);
                    partial[lane] += remaining[lane] > 0 ? term : T(0);
                    remaining[lane] -= 1;
                }
            }
            for (size_t lane = 0; lane < lanes; lane++)
                totals[own.neuron[slice * lanes + lane]] = partial[lane];
        }
    }
};

}  // namespace nz
