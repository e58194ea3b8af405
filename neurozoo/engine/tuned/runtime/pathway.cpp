#include "pathway.h"

namespace nz {

std::map<std::string, Pathway::Remains> Pathway::left_behind;

inline void Pathway::send(int32_t neuron, int64_t age) {
    for (int32_t at = first_bundle[neuron]; at < first_bundle[neuron + 1]; at++) {
        if (bundles[at].delay < age) continue;
        size_t slot = now + bundles[at].delay - age;
        if (slot >= n_slots) slot -= n_slots;
        queue[slot].push_back({bundles[at].begin, bundles[at + 1].begin, neuron});
    }
}

void Pathway::push(const Events& spikes) {
    if (longest && !part) recent[now].step = step, recent[now].spikes = spikes;
    if (has_one_span) {
        Spans& slot = queue[now ? now - 1 : longest];
        for (int32_t neuron : spikes)
            if (first_synapse[neuron] < first_synapse[neuron + 1])
                slot.push_back({first_synapse[neuron], first_synapse[neuron + 1], neuron});
        return;
    }
    for (int32_t neuron : spikes)
        __builtin_prefetch(bundles + first_bundle[neuron]), __builtin_prefetch(bundles + first_bundle[neuron + 1]);
    for (int32_t neuron : spikes) send(neuron, 0);
}

Pathway::Pathway(const std::string& name, size_t part) : name(name), part(part) {
    if (given({name, "/goes_on"}) && scalar<int64_t>({name, "/goes_on"})) {
        std::tie(queue, now, inherited) = std::move(left_behind[label]);
        return;
    }
    const auto sent = view<int64_t>({name, "/recent"});  // rows of step and neuron
    for (size_t at = 0; at < sent.size; at += 2) {
        const int64_t age = step - sent[at];
        if (age > longest) continue;
        send(sent[at + 1], age);
        Sent& then = recent[(n_slots - age) % n_slots];
        then.step = sent[at], then.spikes.push_back(sent[at + 1]);
    }
    const auto due = view<int64_t>({name, "/queued"});  // rows of wait, place and neuron
    inherited.resize(due.size ? due[due.size - 3] + 1 : 0);
    for (size_t at = 0; at < due.size; at += 3) {
        const int32_t place = due[at + 1], sender = due[at + 2];
        if (first_synapse[0] <= place && place < first_synapse[n_senders])
            inherited[inherited.size() - 1 - due[at]].push_back({place, place + 1, sender});
    }
}

Pathway::~Pathway() { left_behind[label] = {std::move(queue), now, std::move(inherited)}; }

void Pathway::save(Reply& reply) {
    if (!reply.wants(label)) return;
    saved.clear();
    for (size_t wait = 0; wait < n_slots; wait++) {
        const auto& [sent, spikes] = recent[(now + wait) % n_slots];
        if (sent + longest >= step)
            for (int32_t neuron : spikes) saved.push_back(sent), saved.push_back(neuron);
    }
    if (!part) reply.add({name, "/recent"}, saved);
    queued.clear();  // rows of wait, first place and end
    const auto list = [&](size_t wait, const Spans& spans) {
        for (const Span span : spans) queued.insert(queued.end(), {int64_t(wait), span.begin, span.end});
    };
    for (size_t wait = 0; wait < std::max(n_slots, inherited.size()); wait++) {
        if (wait < inherited.size()) list(wait, inherited[inherited.size() - 1 - wait]);
        if (wait < n_slots) list(wait, queue[(now + wait) % n_slots]);
    }
    reply.add(label, queued);
}

}  // namespace nz
