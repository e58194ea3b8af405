// A program that is a process of its own, and the pipes through which it talks to process.py.
//
// An array travels as its name and its bytes, each after its length. The input ends with an empty
// name, and a reply begins with its number of arrays.
#pragma once
#include <cstdio>

#include "steps.h"

namespace nz {

inline int64_t n_feeds = 0;  // how often Python has replaced inputs

inline void pause() { recorded_bytes += 1 << 30; }  // after this step

void begin();
int64_t next_request();  // a step to advance to, or -1 for the state
void send_state(void (*save)(const void* state, Reply&), const void* state);
void send_recorded(double seconds);

template <class Step, class Save> [[noreturn]] int serve(Team& team, Step one_step, Save save) {
    for (;;) {
        const int64_t stop = next_request();
        if (stop < 0) {
            send_state([](const void* own, Reply& reply) { (*static_cast<const Save*>(own))(reply); }, &save);
            continue;
        }
        team.review(true);
        const double seconds = advance(team, one_step, stop);
        team.pause();
        send_recorded(seconds);
    }
}

}  // namespace nz
