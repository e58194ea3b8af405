// Threads. The elements of each group are cut into parts, and a phase of a step runs for all parts
// at once. No part reads or writes what another writes in that phase, so the result is the same
// whichever thread takes which part, and however many parts there are.
#pragma once
#include <pthread.h>
#include <sched.h>
#include <time.h>
#include <unistd.h>

#include <new>

#include "loops.h"

namespace nz {

inline size_t n_parts = 1;
constexpr size_t apart = 128;  // bytes between what different threads write

// An object for each part, made by `make(part)`.
template <class T> class Each {
    struct alignas(apart) Own {
        T value;
    };
    Own* const all = static_cast<Own*>(aligned_alloc(apart, n_parts * sizeof(Own)));

  public:
    template <class Make> NZ_SET_UP explicit Each(Make make) {
        for (size_t part = 0; part < n_parts; part++) new (all + part) Own{make(part)};
    }
    Each(const Each&) = delete;
    NZ_SET_UP ~Each() {
        for (size_t part = 0; part < n_parts; part++) all[part].~Own();
        free(all);
    }
    NZ_INLINE T& operator[](size_t part) const { return all[part].value; }
};
template <class Make> Each(Make make) -> Each<decltype(make(0))>;

// The elements of each part. All parts begin at the start of a block.
struct Cut {
    const int64_t* bounds;
    NZ_INLINE Range operator[](size_t part) const { return {bounds[part], bounds[part + 1] - bounds[part]}; }
};

// A list of events that each part makes for its own neurons.
class Shares {
    Events& all;
    const Each<Events> own;

  public:
    Shares(Events& all, Cut cut);
    NZ_INLINE Events& operator[](size_t part) const { return n_parts == 1 ? all : own[part]; }
    void join() const;
    NZ_INLINE void gather() const {
        if (n_parts > 1) join();
    }
};

inline double seconds_on(clockid_t clock) {
    timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

// How many threads the machine has room for. All wait for the slowest, so one that must share its
// core costs more than it brings. That shows as processor time that we asked for and did not get.
class Allowance {
    static constexpr double window = 0.04, most_missed = 0.35, least_rest = 0.1, longest_rest = 3;
    double real = 0, used = 0, rest = least_rest, left_to_rest = 0;

  public:
    size_t n_threads = n_parts;

    void count(double real_seconds, double processor_seconds) {
        real += real_seconds, used += processor_seconds, left_to_rest -= real_seconds;
        if (real < window) return;
        const double cores = used / real + most_missed;
        real = used = 0;
        if (n_threads > 1 && cores < n_threads) {
            const size_t turns = std::ceil(n_parts / std::max(std::floor(cores), 1.));
            n_threads = (n_parts + turns - 1) / turns;  // more would not finish sooner
            left_to_rest = rest, rest = std::min(2 * rest, longest_rest);
        } else if (n_threads == n_parts) {
            rest = least_rest;
        } else if (left_to_rest <= 0) {
            n_threads = n_parts;
        }
    }
};

// The main thread hands out each phase, takes its own share, and waits for the helpers. Waits are
// a microsecond or so, too short to sleep in, so threads sleep only while they are not employed.
class Team {
    using Work = void (*)(const void* phase, size_t part);
    struct Helper {
        Team* team;
        size_t number;
        Work work = nullptr;
        const void* phase = nullptr;
        size_t stride = 0;
        pthread_t thread{};
        uint64_t asked = 0;
        alignas(apart) uint64_t done = 0;
    };
    const Each<Helper> helpers{[this](size_t number) { return Helper{this, number}; }};
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t called = PTHREAD_COND_INITIALIZER;
    size_t n_started = 1;
    const pid_t process = getpid();  // a child of fork has no helpers
    alignas(apart) size_t n_employed = 1;
    alignas(apart) Allowance allowance;
    double real = 0, used = 0;

    template <class T> static T read(const T& value) { return __atomic_load_n(&value, __ATOMIC_ACQUIRE); }
    template <class T> static void write(T& to, T value) { __atomic_store_n(&to, value, __ATOMIC_RELEASE); }

    // After a while, offer the core: the awaited thread may be waiting for it, or be in Python.
    static void wait(unsigned n_waits);

    static void* help(void* own);
    void hand_out(Work work, const void* phase);
    void employ(size_t n);

    template <class Phase> NZ_APART static void call(const void* phase, size_t part) {
        (*static_cast<const Phase*>(phase))(part);
    }

  public:
    // Helpers inherit the treatment of denormal numbers. If the system refuses one, fewer do.
    Team();
    ~Team() { dismiss(); }

    // End the helpers. From then on the main thread takes all parts.
    void dismiss();
    void survive_fork() {
        if (n_started > 1 && getpid() != process) dismiss();
    }

    template <class Phase> NZ_INLINE void share(const Phase& phase) {
        n_parts == 1 ? call<Phase>(&phase, 0) : hand_out(call<Phase>, &phase);
    }

    // Call it every few milliseconds of work, and with `is_first` after a pause.
    void review(bool is_first);
    void pause() { employ(1); }
};

}  // namespace nz
