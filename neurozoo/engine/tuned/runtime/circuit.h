// What a circuit has beside its Brian2 objects: timed writes, Poisson drive, and its recordings.
#pragma once
#include "server.h"

namespace nz {

// A variable that is written from outside, unless it is frozen while its neuron is refractory.
template <class T> struct Target {
    const Field<T> values;
    const char* const writable;
    Target(Name variable, const char* writable) : values(field<T>(variable)), writable(writable) {}
    NZ_INLINE void write(size_t index, T value, bool add) const {
        if (!writable || writable[index]) values[index] = add ? values[index] + value : value;
    }
};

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

// Independent Poisson trains: a Poisson number of events in all, each at a random neuron.
template <class T> class PoissonDrive {
    const Target<T> target;
    const View<double> weights, shares;  // one weight or one each; no shares if all rates are alike
    const size_t n;
    const PoissonParameters count;
    const uint64_t site;

    // A copy of the generator stays in registers, and after one number it is known to have started.
    NZ_APART static void add_evenly(const Random& from, int64_t left, size_t n, T* values, T weight) {
        Random random = from;
        if (left > 0) values[random.below(n)] += weight, left--;
        NZ_UNROLL for (; left > 0; left--) values[random.below(n)] += weight;
    }

  public:
    NZ_SET_UP PoissonDrive(const std::string& name, Target<T> target, uint64_t site)
        : target(target), weights(view<double>({name, "/weights"})),
          shares(view<double>({name, "/shares"})), n(scalar<size_t>({name, "/size"})),
          count(scalar<double>({name, "/mean"})), site(site) {}
    void apply() const {
        Random random;
        random.aim(site, 0);
        int64_t left = poisson(random, count);
        if (!shares.size && weights.size == 1) {
            if (!target.writable && target.values.stride == sizeof(T))
                return add_evenly(random, left, n, &target.values[0], weights[0]);
            for (const T weight = weights[0]; left > 0; left--)
                target.write(random.below(n), weight, true);
        }
        for (; left > 0; left--) {
            const double* const last = shares.data + n - 1;  // they add up, to 1
            const size_t neuron =
                shares.size ? std::upper_bound<const double*>(shares.data, last, random.rand()) - shares.data
                            : random.below(n);
            target.write(neuron, weights[weights.size == 1 ? 0 : neuron], true);
        }
    }
};

// Copies of any arrays, which are named in the input, so that recording needs no compiler.
class Sampler {
    struct Sampling {
        const Buffer* source;
        size_t width;
        View<int64_t> indices;
        Period period;
        Recorded* rows;
    };
    std::vector<Sampling> samplings;

    void copy_due();

  public:
    Sampler();
    NZ_INLINE void apply() {
        if (!samplings.empty()) copy_due();
    }
};

// Records the spikes, and looks at the variables whose overflow the reset would hide.
class SpikeTap {
    const Events& spikes;
    const Column<int32_t> neurons = column<int32_t>("spike_neuron");
    const Column<int64_t> steps = column<int64_t>("spike_step");
    const Column<int64_t> overflows = column<int64_t>("overflow");
    std::vector<std::pair<const char*, size_t>> watched;  // values, and the width of one

    void take();

  public:
    explicit SpikeTap(const Events& spikes);
    NZ_INLINE void apply() {
        if (!spikes.empty()) take();
    }
};

}  // namespace nz
