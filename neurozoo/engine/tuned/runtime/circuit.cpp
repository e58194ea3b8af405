#include "circuit.h"

namespace nz {

static std::string text(Name name) { return std::string(find(name).data, find(name).bytes); }

Sampler::Sampler() {
    for (std::string name; given(name = "sample_" + std::to_string(samplings.size()));)
        samplings.push_back({&find(text(name)), scalar<size_t>({name, "/width"}),
                             view<int64_t>({name, "/indices"}),
                             Period(scalar<int64_t>({name, "/period"})), recorded(name)});
}

void Sampler::copy_due() {
    for (Sampling& s : samplings) {
        if (!s.period.due()) continue;
        char* to = s.rows->extend(s.width * s.indices.size);
        const size_t stride = s.source->stride ? s.source->stride : s.width;
        for (size_t at = 0; at < s.indices.size; at++, to += s.width) {
            const char* from = s.source->data + s.indices[at] * stride;
            s.width == 8 ? std::memcpy(to, from, 8) : std::memcpy(to, from, s.width);
        }
    }
}

SpikeTap::SpikeTap(const Events& spikes) : spikes(spikes) {
    for (std::string name; given(name = "watch_" + std::to_string(watched.size()));)
        watched.emplace_back(find(text(name)).data, scalar<size_t>({name, "/width"}));
}

void SpikeTap::take() {
    for (size_t at = 0; at < watched.size(); at++) {
        const auto [values, width] = watched[at];
        for (int32_t neuron : spikes) {
            if (width == 8 ? std::isfinite(reinterpret_cast<const double*>(values)[neuron])
                           : std::isfinite(reinterpret_cast<const float*>(values)[neuron]))
                continue;
            overflows.push(at), pause();
        }
    }
    const size_t n = spikes.size();
    std::memcpy(neurons.recorded->extend(n * sizeof(int32_t)), spikes.data(), n * sizeof(int32_t));
    std::fill_n(reinterpret_cast<int64_t*>(steps.recorded->extend(n * sizeof step)), n, step);
}

}  // namespace nz
