#include "loops.h"

namespace nz {

Events events(Name name) {
    const auto listed = view<int32_t>(name);
    return Events(listed.data, listed.data + listed.size);
}

void collect(Hit* hits, size_t n_hit, bool is_unsorted, size_t stop, Events& found) {
    if (is_unsorted) std::sort(hits, hits + n_hit);
    for (size_t hit = 0; hit < n_hit; hit++) {
        for (auto [first, bits] = hits[hit]; bits; bits &= bits - 1) {
            const size_t neuron = first + __builtin_ctzll(bits);
            if (neuron < stop) found.push_back(neuron);
        }
    }
}

}  // namespace nz
