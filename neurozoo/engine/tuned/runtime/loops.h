// The loops that drive generated kernels over neurons and synapses.
//
// A kernel is Brian2's code for one element. `kernel()` does the work that is the same for all
// elements in this step and returns the function for one. Arrays are padded to whole blocks, so
// the vector loops have no remainder, unless they work on Python's own arrays.
#pragma once
#include <algorithm>

#include "arrays.h"

#ifdef __clang__
#define NZ_VECTOR _Pragma("clang loop vectorize(assume_safety)")
#else
#define NZ_VECTOR _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#endif
#define NZ_UNROLL _Pragma("GCC unroll 4")
#define NZ_PLAIN _Pragma("GCC unroll 1")

namespace nz {

constexpr size_t block = 64, lanes = 8;
using Events = std::vector<int32_t>;  // neurons, in the order in which Brian2 lists them

inline size_t padded(size_t n) { return (n + block - 1) / block * block + block; }

Events events(Name name);

// Some elements in the user's order, each by its stored position; without these, the first `count`.
struct Elements {
    size_t count;
    const int32_t* positions = nullptr;
    NZ_SET_UP static Elements of(const std::string& name) {
        const bool moved = given({name, "/positions"});
        return {scalar<size_t>({name, "/count"}), moved ? array<int32_t>({name, "/positions"}) : 0};
    }
};

// A subgroup, or a thread's part, within the arrays of its group.
struct Range {
    int64_t start, size;
    NZ_INLINE size_t stop() const { return start + size; }
    Range below(int64_t end) const { return {start, std::max<int64_t>(std::min(size, end - start), 0)}; }
    bool holds(int64_t index) const { return start <= index && index < start + size; }
    double count(const Events& events) const {
        return std::count_if(events.begin(), events.end(), [&](int32_t at) { return holds(at); });
    }
};

// A truth value as wide as the numbers beside it, so that a vector loop need not repack it.
template <class Real> using Flag = std::conditional_t<sizeof(Real) == 8, int64_t, int32_t>;

template <class F> NZ_INLINE void widen(const char* from, F (&to)[block]) {
#if defined(__AVX2__) && !defined(__AVX512F__) && !defined(__clang__)  // GCC takes three steps
    _Pragma("GCC unroll 16") for (size_t first = 0; first < block; first += 32 / sizeof(F)) {
        typedef char Bytes __attribute__((vector_size(16)));
        using Word = std::conditional_t<sizeof(F) == 8, int32_t, int64_t>;  // a byte for each lane
        typedef Word Words __attribute__((vector_size(16)));
        Word word;
        std::memcpy(&word, from + first, sizeof word);
        const Bytes bytes = Bytes(Words{word});
        if constexpr (sizeof(F) == 8) put(to + first, __builtin_ia32_pmovsxbq256(bytes));
        else put(to + first, __builtin_ia32_pmovsxbd256(bytes));
    }
#else
    NZ_VECTOR for (size_t lane = 0; lane < block; lane++) to[lane] = from[lane];
#endif
}

// A kernel takes the truth values that it only reads as arguments, from a block of these. If it read
// the bytes itself, the compiler would work on as many elements at once as a vector holds bytes, and
// run out of registers.
template <class Real> struct Widened {
    alignas(64) Flag<Real> values[block];
    NZ_INLINE Widened(const char* bytes, size_t count) {
        if (count == block) widen(bytes, values);
        else NZ_PLAIN for (size_t lane = 0; lane < count; lane++) values[lane] = bytes[lane];
    }
};

// Truth values that are mostly false, as those of a clamp are. A block without any gets a loop of its
// own, which does not look at them.
struct Rare {
    const char* bytes;
    NZ_INLINE const char* operator+(size_t first) const { return bytes + first; }
};
struct AllFalse {
    struct {
        NZ_INLINE int operator[](size_t) const { return 0; }
    } values;
};
NZ_INLINE bool is_clear(const char*, size_t, size_t) { return true; }
NZ_INLINE bool is_clear(Rare flags, size_t first, size_t end) {  // in whole blocks
    typedef uint64_t Words __attribute__((vector_size(32), aligned(1), may_alias));
    Words any = {};
    for (; first < end; first += block) {
        const Words* const words = reinterpret_cast<const Words*>(flags + first);
        any |= words[0] | words[1];
    }
    return !(any[0] | any[1] | any[2] | any[3]);
}
template <class Real> NZ_INLINE Widened<Real> as_usual(const char* flags, size_t first) { return {flags + first, block}; }
template <class Real> NZ_INLINE AllFalse as_usual(Rare, size_t) { return {}; }

// A bit for each flag, which is 0 or -1.
template <class F> NZ_INLINE uint64_t as_bits(const F (&flags)[block]) {
    uint64_t bits = 0;
#if defined(__AVX__) && !defined(__clang__)  // spelt out, as <immintrin.h> is slow to compile
    _Pragma("GCC unroll 16") for (size_t first = 0; first < block; first += 32 / sizeof(F)) {
        typedef double Doubles __attribute__((vector_size(32)));
        typedef float Floats __attribute__((vector_size(32)));
        Floats part;
        std::memcpy(&part, flags + first, sizeof part);
        const int signs = sizeof(F) == 8 ? __builtin_ia32_movmskpd256(Doubles(part))
                                         : __builtin_ia32_movmskps256(part);
        bits |= uint64_t(signs) << first;
    }
#else
    for (size_t lane = 0; lane < block; lane++) bits |= uint64_t(flags[lane] & 1) << lane;
#endif
    return bits;
}

// An array that the program fills itself, before it reads it.
template <class T> NZ_SET_UP T* scratch(const char* name, size_t n) {
    provide(name, padded(n) * sizeof(T));
    return array<T>(name);
}

// An expression of constants, worked out once for each element.
inline bool has_same_constants = false;  // as at the last set-up
template <class T, class Function>
NZ_SET_UP void precompute(const char* name, size_t n, Function function) {
    if (has_same_constants) return;
    scratch<T>(name, n);
    const Field<T> values = field<T>(name);
    for (size_t index = 0; index < padded(n); index++) values[index] = function(index);
}

// Brian2's own loop, for code that cannot be vectorised.
template <class Kernel> NZ_APART void one_by_one(const Kernel& kernel, Elements all) {
    const auto element = kernel();
    for (size_t at = 0; at < all.count; at++) element(all.positions ? all.positions[at] : at);
}

template <class Kernel> NZ_APART void one_by_one(const Kernel& kernel, Range own) {
    const auto element = kernel();
    for (size_t index = own.start; index < own.stop(); index++) element(index);
}

template <class Real, bool is_padded, class Kernel, class... Bytes>
NZ_APART void vectorised(const Kernel& kernel, Range own, const Bytes*... flags) {
    const auto element = kernel();
    for (size_t first = own.start; first < own.stop(); first += block) {
        const size_t count = is_padded ? block : std::min(block, own.stop() - first);
        [&](const auto&... wide) NZ_KERNEL {
            NZ_VECTOR for (size_t lane = 0; lane < count; lane++) element(first + lane, wide.values[lane]...);
        }(Widened<Real>(flags + first, count)...);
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

template <class Kernel> NZ_APART void select(const Kernel& kernel, Range own, Events& to) {
    to.clear();
    const auto element = kernel();
    for (size_t neuron = own.start; neuron < own.stop(); neuron++)
        if (element(neuron)) to.push_back(neuron);
}

// Brian2's SpikeGeneratorGroup, whose spikes are sorted by their step.
template <class C> struct Generator {
    const C clock;
    const int32_t *const neurons, *const steps, *const period;
    int32_t* const next;
    const int64_t n;
    Generator(C clock, int32_t* neurons, int32_t* steps, int32_t* period, int32_t* next, int64_t n)
        : clock(clock), neurons(neurons), steps(steps), period(period), next(next), n(n) {}

    void emit(Events& to) const {
        const int64_t now = *period > 0 ? clock.timestep() % *period : clock.timestep();
        if (*period > 0 && *next > 0 && steps[*next - 1] >= now) *next = 0;
        for (to.clear(); *next < n && steps[*next] <= now; ++*next) to.push_back(neurons[*next]);
    }
};

using Hit = std::pair<size_t, uint64_t>;  // a block's first neuron, and a bit for each

// Add to `found`, in rising order, the neurons of these hits that lie below `stop`.
void collect(Hit* hits, size_t n_hit, bool is_unsorted, size_t stop, Events& found);

// The state update and the thresholds in one pass, which lists the neurons that may have an event.
// Odd steps go backwards, to begin with what the step before left in the cache.
template <class Real, bool is_padded> class Sweep {
    using F = Flag<Real>;
    static constexpr size_t stretch = 16 * block;
    const size_t start, n;
    mutable std::vector<Hit> hits{padded(n) / block + 8};  // some spare, to keep threads apart

  public:
    explicit Sweep(Range own) : start(own.start), n(own.size) {}

    template <class Kernel, class... Bytes>
    NZ_APART void update_and_test(const Kernel& kernel, Events& found, Bytes... flags) const {
        const auto element = kernel();
        const struct {
            size_t start, n;
            Hit* hits;
        } own{start, n, hits.data()};
        const size_t n_stretches = (own.n + stretch - 1) / stretch;
        const bool backwards = step & 1;
        constexpr bool has_rare = is_padded && (std::is_same_v<Bytes, Rare> || ...);
        const bool is_all_clear = has_rare && (is_clear(flags, own.start, own.start + own.n) && ...);
        size_t n_hit = 0;
        for (size_t done = 0; done < n_stretches; done++) {
            const size_t begin = own.start + (backwards ? n_stretches - 1 - done : done) * stretch;
            const size_t end = std::min(own.start + own.n, begin + stretch);
            for (size_t first = begin; first < end; first += block) {
                alignas(64) F met[block];
                F any = 0;
                const size_t count = is_padded ? block : std::min(block, end - first);
                std::fill(met + count, met + block, 0);
                const auto run = [&](const auto&... wide) NZ_KERNEL {
                    NZ_VECTOR for (size_t lane = 0; lane < count; lane++)
                        any |= met[lane] = element(first + lane, wide.values[lane]...) ? -1 : 0;
                };
                if (is_all_clear || (has_rare && (is_clear(flags, first, first + block) && ...)))
                    run(as_usual<Real>(flags, first)...);
                else run(Widened<Real>(flags + first, count)...);
                if (any) own.hits[n_hit++] = {first, as_bits(met)};
            }
        }
        found.clear();
        if (n_hit) collect(own.hits, n_hit, backwards && n > stretch, start + n, found);
    }
};

// Refractory neurons are filed under the step at which they recover, on a wheel that goes round.
template <class C> class Refractory {
    struct Entry {
        int64_t until;
        int32_t neuron;
    };
    static constexpr size_t n_slots = 64;
    std::vector<Entry> wheel[n_slots];
    const C clock;
    const int64_t stop = (scalar<int64_t>("stop") + clock.period - 1) / clock.period;
    char* const not_refractory;
    double* const lastspike;
    bool filed = false;

    NZ_APART void file(int32_t neuron, int64_t until) {
        if (until < stop) wheel[until % n_slots].push_back({until, neuron});
    }

    // Brian2's own test, and for those that fail it the first step at which they pass.
    template <class Period> NZ_SET_UP void file_all(const Period& period, Range own) {
        const auto n_steps = period();
        for (size_t neuron = own.start; neuron < own.stop(); neuron++) {
            const auto is_over = [&](int64_t at) {
                const double since = at * clock.dt - lastspike[neuron];
                return std::trunc((since + 1e-3 * clock.dt) / clock.dt) >= n_steps(neuron);
            };
            int64_t low = clock.timestep(), high = stop;
            if ((not_refractory[neuron] = is_over(low)) || !is_over(high)) continue;
            while (high - low > 1) {
                const int64_t middle = low + (high - low) / 2;
                (is_over(middle) ? high : low) = middle;
            }
            file(neuron, high);
        }
        filed = true;
    }

  public:
    Refractory(C clock, char* not_refractory, double* lastspike)
        : clock(clock), not_refractory(not_refractory), lastspike(lastspike) {}

    void mark(const Events& spikes) {
        for (int32_t neuron : spikes) not_refractory[neuron] = false, lastspike[neuron] = clock.t();
    }
    template <class Period> void hold(const Period& period, const Events& spikes) {
        if (spikes.empty()) return;
        const auto n_steps = period();
        const int64_t now = clock.timestep();
        for (int32_t neuron : spikes) file(neuron, now + std::max<int64_t>(n_steps(neuron), 1));
    }
    template <class Period> void release(const Period& period, Range own) {
        if (!filed) file_all(period, own);
        const int64_t now = clock.timestep();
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
NZ_APART void sum(const Kernel& kernel, Elements all, Ends neuron, T* totals, Range targets) {
    std::fill_n(totals + targets.start, targets.size, T(0));
    const auto element = kernel();
    if (all.positions) {
        for (size_t at = 0; at < all.count; at++)
            totals[neuron[all.positions[at]]] += element(all.positions[at]);
    } else {
        NZ_UNROLL for (size_t at = 0; at < all.count; at++) totals[neuron[at]] += element(at);
    }
}

// A summed variable on synapses laid out in slices: a row of a slice holds one synapse of each of
// `lanes` neurons, so a row is one vector addition. See layout.py.
struct Slices {
    View<int64_t> n_rows, degree, neuron;
    size_t begin = 0, end = 0, start = 0;  // the slices that begin among `own` places, and the first of these
    NZ_SET_UP Slices(const std::string& name, Range own, bool is_last)
        : n_rows(view<int64_t>({name, "/rows"})), degree(view<int64_t>({name, "/degree"})),
          neuron(view<int64_t>({name, "/neuron"})) {
        size_t place = 0;
        for (; begin < n_rows.size && place < size_t(own.start); begin++) place += n_rows[begin] * lanes;
        for (start = place, end = begin; end < n_rows.size && (place < own.stop() || is_last); end++)
            place += n_rows[end] * lanes;
    }

    template <class Kernel, class T> NZ_APART void sum(const Kernel& kernel, T* totals) const {
        const auto element = kernel();
        const Slices own = *this;
        size_t first = own.start;
        for (size_t slice = own.begin; slice < own.end; slice++) {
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
