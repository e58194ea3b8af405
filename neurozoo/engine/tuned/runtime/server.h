// The main loop: recording, and the requests of the Python side.
#pragma once
#include <unistd.h>

#include <csignal>
#if defined(__SSE__)
#include <xmmintrin.h>
#endif

#include "pathway.h"
#include "poisson.h"
#include "team.h"

namespace nz {

// True at the steps that are multiples of a period. It must be asked once in every step.
class Period {
    const int64_t length;
    int64_t next = (step + length - 1) / length * length;

  public:
    explicit Period(int64_t length) : length(length) {}
    NZ_INLINE bool due() { return step == next && (next += length, true); }
};

// What has been recorded since Python last took it.
struct Recorded {
    char* data = nullptr;
    size_t size = 0, capacity = 0;
    NZ_APART void grow(size_t needed) {
        if (!(data = static_cast<char*>(realloc(data, capacity = 2 * needed)))) exit(exit_no_memory);
    }
    NZ_INLINE char* extend(size_t bytes);
};
inline std::map<std::string, Recorded> columns;
inline size_t recorded_bytes = 0;
inline int64_t n_feeds = 0;  // how often Python has replaced inputs

inline void pause() { recorded_bytes += 1 << 30; }  // after this step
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
NZ_SET_UP inline Recorded* recorded(const std::string& name) { return &columns[name]; }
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

inline void begin() {
    // A cluster signals every process of a job. Python decides when and how to stop.
    std::signal(SIGINT, SIG_IGN), std::signal(SIGTERM, SIG_IGN);
    // What a user's function prints must not get into the replies.
    replies = fdopen(dup(STDOUT_FILENO), "w"), dup2(STDERR_FILENO, STDOUT_FILENO);
    // Decaying variables end as denormal numbers, which can be a hundred times slower. Flush them.
#if defined(__SSE__)
    _mm_setcsr(_mm_getcsr() | 0x8040);
#elif defined(__aarch64__)
    uint64_t control;
    asm volatile("mrs %0, fpcr" : "=r"(control));
    asm volatile("msr fpcr, %0" : : "r"(control | 1 << 24));
#endif
    receive_arrays(false);
    step = scalar<int64_t>("step"), seed = scalar<uint64_t>("seed");
    n_parts = scalar<int64_t>("n_parts");
}

// A request is a step to advance to, -1 for the state, or -2 before new inputs. An advance returns
// early, after a fifth of a second or with full columns, so that Python can store, report and react
// to signals.
template <class Step, class Save> int serve(Team& team, Step one_step, Save save) {
    for (int64_t between_looks = 1;;) {
        const int64_t stop = read_number();
        Reply reply;
        if (stop == -2) {
            receive_arrays(true), n_feeds++;
            continue;
        }
        if (stop < 0) {
            save(reply), reply.send();
            continue;
        }
        const double began = seconds_on(CLOCK_MONOTONIC);
        double seconds = 0;
        for (team.review(true); step < stop && seconds < 0.2 && !is_full(); team.review(false)) {
            const int64_t look = std::min(stop, step + between_looks);
            for (; step < look && !is_full(); step++) one_step();
            const double before = seconds;
            seconds = seconds_on(CLOCK_MONOTONIC) - began;
            between_looks = seconds - before < 0.002 ? std::min<int64_t>(2 * between_looks, 1 << 16)
                                                     : (between_looks + 1) / 2;
        }
        team.pause();
        reply.add("step", &step, sizeof step), reply.add("seconds", &seconds, sizeof seconds);
        for (const auto& [name, column] : columns) reply.add(name, column.data, column.size);
        fflush(stdout), reply.send();
        for (auto& [name, column] : columns) column.size = 0;
        recorded_bytes = 0;
    }
}

}  // namespace nz
