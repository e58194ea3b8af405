// A program that Python loads into its own process. The other side is library.py.
//
// It lives from run to run. Arrays and spikes in flight stay, and all else is set up anew whenever
// something may have changed that was worked out ahead.
#pragma once
#include <cstdio>
#include <new>
#include <utility>

#include "steps.h"

void set_up();  // the generated code

namespace nz {

inline int64_t position = 0;  // within a step: the number of the Python code that it waits for

void destroy_later(void* object, void (*destroy)(void*));

// An object that lasts until the next set-up.
template <class T> T& keep(T* object) {
    destroy_later(const_cast<std::remove_const_t<T>*>(object), [](void* own) { delete static_cast<T*>(own); });
    return *object;
}

struct Served {
    Team* team;
    const void *one_step, *save;
    void (*advance)(int64_t stop);
    void (*answer)(Reply&);
};
inline Served served;

template <class Step, class Save> void serve(Team& team, const Step& one_step, const Save& save) {
    served = {&team, &one_step, &save,
              [](int64_t stop) { advance(*served.team, *static_cast<const Step*>(served.one_step), stop); },
              [](Reply& reply) { (*static_cast<const Save*>(served.save))(reply); }};
    team.review(true);
}

// For a profile: the time since the last lap goes to this one.
inline double *laps, lap_began;
inline void lap(size_t number) {
    const double now = seconds_on(CLOCK_MONOTONIC);
    laps[number] += now - lap_began, lap_began = now;
}

}  // namespace nz
