// What both kinds of program need to take steps and to record them.
#pragma once
#if defined(__SSE__)
#include <xmmintrin.h>
#endif

#include "pathway.h"
#include "poisson.h"
#include "team.h"

namespace nz {

// True at the steps that are multiples of a period. It must be asked in every step.
class Period {
    const int64_t length;
    int64_t next = (step + length - 1) / length * length;

  public:
    explicit Period(int64_t length) : length(length) {}
    NZ_INLINE bool due() {
        if (step < next) return false;
        return step == (next += step > next ? length : 0);
    }
};

// What has been recorded since Python last took it.
struct Recorded {
    char* data = nullptr;
    size_t size = 0, capacity = 0;
    void grow(size_t needed);
    NZ_INLINE char* extend(size_t bytes);
};
extern std::map<std::string, Recorded> columns;
inline size_t recorded_bytes = 0;

inline bool is_full() { return recorded_bytes > (4 << 20); }

NZ_INLINE char* Recorded::extend(size_t bytes) {
    if (size + bytes > capacity) grow(size + bytes);
    recorded_bytes += bytes, size += bytes;
    return data + size - bytes;
}

template <class T> struct Column {
    Recorded* recorded;
    NZ_INLINE void push(T value) const { std::memcpy(recorded->extend(sizeof value), &value, sizeof value); }
};
Recorded* recorded(const std::string& name);
template <class T> Column<T> column(const char* name) { return {recorded(name)}; }

// Brian2's EventMonitor. `who` gets each neuron, counted from the start of its subgroup.
template <class Kernel>
NZ_APART void record_events(const Kernel& kernel, const Events& events, Range range,
                            Column<int32_t> who) {
    if (events.empty()) return;
    const auto element = kernel();
    for (int32_t neuron : events)
        if (range.holds(neuron)) who.push(neuron - range.start), element(neuron);
}

// Decaying variables end as denormal numbers, which can be a hundred times slower. While one of
// these lives, its thread flushes them to zero, and so do the threads that this starts.
class Flushing {
#if defined(__SSE__)
    static uint64_t mode() { return _mm_getcsr(); }
    static void set(uint64_t mode) { _mm_setcsr(mode); }
    static constexpr uint64_t flush = 0x8040;
#elif defined(__aarch64__)
    static uint64_t mode() {
        uint64_t control;
        asm volatile("mrs %0, fpcr" : "=r"(control));
        return control;
    }
    static void set(uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode)); }
    static constexpr uint64_t flush = 1 << 24;
#else
    static uint64_t mode() { return 0; }
    static void set(uint64_t) {}
    static constexpr uint64_t flush = 0;
#endif
    const uint64_t before = mode();

  public:
    Flushing() { set(before | flush); }
    ~Flushing() { set(before); }
};

void read_settings();

// Go towards the step `stop`, and return the seconds that it took. It returns early, after a fifth
// of a second or with full columns, so that Python can store, report and react to signals. It also
// returns within a step for which `one_step` gives false.
template <class Step> NZ_INLINE double advance(Team& team, const Step& one_step, int64_t stop) {
    static int64_t between_looks = 1;
    const double began = seconds_on(CLOCK_MONOTONIC);
    double seconds = 0;
    for (bool goes_on = true; goes_on && step < stop && seconds < 0.2 && !is_full();) {
        const int64_t look = std::min(stop, step + between_looks);
        while (step < look && !is_full() && (goes_on = one_step())) step++;
        const double before = seconds;
        seconds = seconds_on(CLOCK_MONOTONIC) - began;
        if (seconds - before >= 0.002) between_looks = (between_looks + 1) / 2;
        else if (goes_on) between_looks = std::min<int64_t>(2 * between_looks, 1 << 16);
        team.review(false);
    }
    return seconds;
}

}  // namespace nz
