// Poisson input. It has a file of its own because <random> is slow to compile.
#pragma once
#include <random>

#include "server.h"

namespace nz {

// Independent Poisson trains: a Poisson number of events in all, each at a random neuron.
template <class T> class PoissonDrive {
    const Target<T> target;
    const T weight;
    const size_t n;
    const double mean;
    const std::poisson_distribution<int64_t>::param_type count{mean > 0 ? mean : 1};

  public:
    PoissonDrive(const std::string& name, Target<T> target, size_t n)
        : target(target), weight(scalar<double>({name, "/weight"})), n(n),
          mean(scalar<double>({name, "/rate"}) * dt * n) {}
    void apply() const {
        if (mean <= 0) return;
        Random random = brian::_random_generators[0];
        // A distribution may keep a value between calls, which a checkpoint would miss.
        for (int64_t left = std::poisson_distribution<int64_t>(count)(random); left > 0; left--)
            target.write(random.below(n), weight, true);
        brian::_random_generators[0] = random;
    }
};

}  // namespace nz
