// The main loop: inputs, recording, and the requests of the Python side.
#pragma once
#include <chrono>
#include <csignal>
#if defined(__SSE__)
#include <xmmintrin.h>
#endif

#include "pathway.h"

namespace nz {

inline std::string text(Name name) { return std::string(find(name).data, find(name).bytes); }

// A variable that is written from outside, unless it is frozen while its neuron is refractory.
template <class T> struct Target {
    const Field<T> values;
    const char* const writable;
    Target(Name variable, bool guarded)
        : values(field<T>(variable)),
          writable(guarded ? array<char>("neurons.not_refractory") : nullptr) {}
    NZ_INLINE void write(size_t index, T value, bool add) const {
        if (!writable || writable[index]) values[index] = add ? values[index] + value : value;
    }
};

inline int64_t n_feeds = 0;  // how often Python has sent new timed writes

template <class T> class Changes {
    const std::string name;
    const Target<T> target;
    const bool add;
    View<int64_t> steps, indices;
    const T* values;
    size_t next;
    int64_t fed = -1;

    NZ_SET_UP void take_up() {
        steps = view<int64_t>({name, "/steps"}), indices = view<int64_t>({name, "/indices"});
        values = array<T>({name, "/values"}), fed = n_feeds;
        next = std::lower_bound(steps.data, steps.data + steps.size, step) - steps.data;
    }

  public:
    NZ_SET_UP Changes(const std::string& name, Target<T> target, bool add)
        : name(name), target(target), add(add) {}
    NZ_INLINE void apply() {
        if (fed != n_feeds) take_up();
        for (; next < steps.size && steps[next] == step; next++)
            target.write(indices[next], values[next], add);
    }
};

// True at the steps that are multiples of a period. It must be asked once in every step.
class Period {
    const int64_t length;
    int64_t next = (step + length - 1) / length * length;

  public:
    explicit Period(Name name) : length(scalar<int64_t>(name)) {}
    NZ_INLINE bool due() { return step == next && (next += length, true); }
};

class Recorder {
    struct Sampling {
        std::string name;
        const Buffer* source;  // which may yet be interleaved
        size_t width;
        View<int64_t> indices;
        Period period;
        std::vector<char> rows;
    };
    const bool keep_spikes = scalar<int64_t>("keep_spikes");
    std::vector<int32_t> neurons;
    std::vector<int64_t> steps;
    std::vector<Sampling> samplings;
    size_t bytes = 0;
    std::vector<std::pair<const char*, size_t>> watched;  // values, and the width of one
    int64_t overflow = -1;                                // the first that was not finite

  public:
    NZ_SET_UP Recorder() {
        for (std::string name; given(name = "sample_" + std::to_string(samplings.size()));)
            samplings.push_back({name, &find(text(name)), scalar<size_t>({name, "/width"}),
                                 view<int64_t>({name, "/indices"}), Period({name, "/period"}), {}});
        for (std::string name; given(name = "watch_" + std::to_string(watched.size()));)
            watched.emplace_back(find(text(name)).data, scalar<size_t>({name, "/width"}));
    }
    NZ_INLINE void sample() {
        if (!samplings.empty()) copy_due();
    }
    NZ_APART void copy_due() {
        for (Sampling& s : samplings) {
            if (!s.period.due()) continue;
            const size_t added = s.width * s.indices.size;
            s.rows.resize(s.rows.size() + added), bytes += added;
            char* to = s.rows.data() + s.rows.size() - added;
            const size_t stride = s.source->stride ? s.source->stride : s.width;
            for (size_t at = 0; at < s.indices.size; at++, to += s.width) {
                const char* from = s.source->data + s.indices[at] * stride;
                s.width == 8 ? std::memcpy(to, from, 8) : std::memcpy(to, from, s.width);
            }
        }
    }
    NZ_INLINE void record(const Events& spikes) {
        if (!spikes.empty()) take(spikes);
    }
    NZ_APART void take(const Events& spikes) {
        for (size_t at = 0; at < watched.size(); at++) {
            const auto [values, width] = watched[at];
            for (int32_t neuron : spikes) {
                if (width == 8 ? std::isfinite(reinterpret_cast<const double*>(values)[neuron])
                               : std::isfinite(reinterpret_cast<const float*>(values)[neuron]))
                    continue;
                overflow = at, bytes = SIZE_MAX / 2;  // which ends the advance
            }
        }
        if (!keep_spikes) return;
        for (int32_t neuron : spikes) neurons.push_back(neuron), steps.push_back(step);
        bytes += 12 * spikes.size();
    }
    bool full() const { return bytes > (4 << 20); }
    NZ_SET_UP void hand_over(Reply& reply) {
        if (overflow >= 0) reply.add("overflow", &overflow, sizeof overflow);
        if (keep_spikes) reply.add("spike_neuron", neurons), reply.add("spike_step", steps);
        for (Sampling& s : samplings) reply.add(s.name, s.rows);
        reply.send();
        neurons.clear(), steps.clear(), bytes = 0;
        for (Sampling& s : samplings) s.rows.clear();
    }
};

inline void begin() {
    // A cluster signals every process of a job. Python decides when and how to stop.
    std::signal(SIGINT, SIG_IGN), std::signal(SIGTERM, SIG_IGN);
#if defined(__SSE__)
    // Decaying variables end as denormal numbers, on which x86 is a hundred times slower.
    _mm_setcsr(_mm_getcsr() | 0x8040);
#endif
    receive_arrays(false);
    step = scalar<int64_t>("step"), dt = scalar<double>("dt");
    brian::_random_generators[0] = scalar<Random>("random");
}

// A request is a step to advance to, -1 for the state, or -2 before new timed writes. An advance
// returns early, after a fifth of a second or with a full buffer, so that Python can store, report
// and react to signals.
template <class Step, class Save> int serve(Recorder& recorder, Step one_step, Save save) {
    using Clock = std::chrono::steady_clock;
    for (int64_t between_looks = 1;;) {
        const int64_t stop = read_number();
        Reply reply;
        if (stop == -2) {
            receive_arrays(true), n_feeds++;
            continue;
        }
        if (stop < 0) {
            save(reply);
            reply.add("random", brian::_random_generators, sizeof(Random));
            reply.send();
            continue;
        }
        const auto began = Clock::now();
        double seconds = 0;
        while (step < stop && seconds < 0.2 && !recorder.full()) {
            const int64_t look = std::min(stop, step + between_looks);
            for (; step < look && !recorder.full(); step++) one_step();
            const double before = seconds;
            seconds = std::chrono::duration<double>(Clock::now() - began).count();
            between_looks = seconds - before < 0.002 ? std::min<int64_t>(2 * between_looks, 1 << 16)
                                                     : (between_looks + 1) / 2;
        }
        reply.add("step", &step, sizeof step), reply.add("seconds", &seconds, sizeof seconds);
        recorder.hand_over(reply);
    }
}

}  // namespace nz
