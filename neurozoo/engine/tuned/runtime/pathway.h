// Spikes on their way to synapses.
//
// A neuron's synapses with one delay form a span, and the queue holds spans, not synapses.
// With several threads, each has a pathway with the synapses onto its own part of the neurons.
// Code still runs at the moment of arrival, so every variable is what Brian2 would make it.
#pragma once
#include "random.h"

namespace nz {

constexpr size_t batch = 32;
#ifdef __AVX512F__
constexpr bool can_scatter = true;
#else
constexpr bool can_scatter = false;
#endif

// Into the second-level cache, which can await more lines at once than the first.
NZ_INLINE void prefetch(const void* address) {
    __builtin_prefetch(address, 0, 2);
    asm volatile("");  // or GCC drops a function that only prefetches
}

class Pathway {
    struct Span {
        int32_t begin, end, sender;
    };
    struct Bundle {
        int32_t begin, delay;
    };
    const std::string name;
    const size_t part, n_senders = scalar<int64_t>({name, "/n_senders"});
    const std::string label = name + "/queued" + std::to_string(part);
    const int32_t* const first_bundle = array<int32_t>({name, "/first"}) + part * n_senders;
    const Bundle* const bundles = array<Bundle>({name, "/bundles"});
    const int32_t* const first_synapse = array<int32_t>({name, "/first_synapse"}) + part * n_senders;
    const bool has_one_span = scalar<int64_t>({name, "/has_one_span"});  // a neuron, all of one delay
    const bool wide = scalar<int64_t>({name, "/wide"});  // long spans, no neuron twice in one
    const int32_t* const other_end = array<int32_t>({name, "/other_end"});
    // Where the synapses are not stored in this pathway's order: the synapse at each position.
    const int32_t* const order =
        given({name, "/order"}) ? array<int32_t>({name, "/order"}) : nullptr;
    const int64_t longest = scalar<int64_t>({name, "/longest"});
    using Spans = std::vector<Span>;
    const size_t n_slots = longest + 1;
    std::vector<Spans> queue{n_slots + 8};  // the spare ones keep it apart from another thread's
    size_t now = 0;
    // What an earlier run left in Brian2's queue, the last to arrive first. Its delays may have been
    // others, so a synapse can be there twice in one step.
    std::vector<Spans> inherited;
    // What was sent when each slot was the present one, to rebuild the queue from.
    struct Sent {
        int64_t step;
        Events spikes;
    };
    std::vector<Sent> recent{n_slots};
    std::vector<int64_t> saved, queued;
    std::vector<int32_t> listed, senders;

    NZ_INLINE void send(int32_t neuron, int64_t age);
    void push(const Events& spikes);

    NZ_INLINE void tick() {
        queue[now].clear();
        if (!inherited.empty()) inherited.pop_back();
        if (++now == n_slots) now = 0;
    }

    template <class Fetch> NZ_APART void fetch_spans(Fetch fetch) const {
        for (const Span span : queue[now]) {
            for (int64_t at = span.begin; at < span.end + 15; at += 16) {
                prefetch(other_end + at);
                if (order) prefetch(order + at);
                else fetch(at), fetch(at + 8);
            }
        }
    }

    template <class Fetch> NZ_APART void fetch_scattered(Fetch fetch) const {
        const int32_t* const synapse = order;
        for (const Span span : queue[now])
            for (int64_t at = span.begin; at < span.end; at++) fetch(synapse[at]);
    }

    template <bool forwards, bool independent, bool brief, class Kernel>
    NZ_APART void run_in_turn(const Spans& spans, const Kernel& kernel) {
        const auto element = kernel();
        const int32_t *const synapse = order, *const other = other_end;
        const auto visit = [&](size_t index, int32_t sender, int32_t receiver) NZ_KERNEL {
            forwards ? element(index, sender, receiver) : element(index, receiver, sender);
        };
        for (const Span span : spans) {
            // A spike of the target finds the synapses scattered, and one of the source in a row.
            // Only that usual case is worth the compiler's time.
            const bool usual = forwards == !synapse;
            if (can_scatter && independent && usual && wide) {
                NZ_VECTOR for (int64_t at = span.begin; at < span.end; at++)
                    visit(forwards ? at : synapse[at], span.sender, other[at]);
            } else if (brief && usual) {
                NZ_UNROLL for (int64_t at = span.begin; at < span.end; at++)
                    visit(forwards ? at : synapse[at], span.sender, other[at]);
            } else {
                NZ_PLAIN for (int64_t at = span.begin; at < span.end; at++)
                    visit(synapse ? synapse[at] : at, span.sender, other[at]);
            }
        }
    }

    // Synapses are copied side by side, a batch at a time, so that vectors are full however short
    // the spans are. No span is longer than `lanes` here, which keeps their listing free of
    // branches.
    template <class Stage, class Load, class Compute, class Store, class Fetch>
    NZ_APART void run_staged(const Spans& spans, const Load& loader, const Compute& computer,
                             const Store& storer, Fetch fetch) {
        constexpr size_t ahead = 24;
        if (listed.size() < (spans.size() + 1) * lanes + ahead) {
            listed.resize(2 * spans.size() * lanes + ahead + batch);
            senders.resize(listed.size());
        }
        int32_t *const due = listed.data(), *const source = senders.data();
        size_t n = 0;
        for (const Span span : spans) {
            NZ_VECTOR for (int32_t lane = 0; lane < int32_t(lanes); lane++)
                due[n + lane] = span.begin + lane, source[n + lane] = span.sender;
            n += span.end - span.begin;
        }
        std::fill_n(due + n, ahead, due[n - 1]), std::fill_n(source + n, lanes, source[n - 1]);

        const auto load = loader();
        const auto compute = computer();
        const auto store = storer();
        const int32_t* const target = other_end;
        for (size_t at = 0; at < std::min(ahead, n); at++) fetch(due[at]);
        for (size_t first = 0; first < n; first += batch) {
            const size_t live = std::min(batch, n - first);
            const size_t whole = (live + lanes - 1) / lanes * lanes;
            alignas(64) Stage stage;
            for (size_t lane = 0, at = first; lane < whole; lane++, at++) {
                const int32_t coming = due[std::min(at + ahead, n)];
                fetch(coming), __builtin_prefetch(target + coming);
                load(due[at], source[at], target[due[at]], stage, lane);
            }
            for (size_t start = 0; start < whole; start += lanes) {
                NZ_VECTOR for (size_t lane = 0; lane < lanes; lane++)
                    compute(0, stage, start + lane);
            }
            for (size_t lane = 0, at = first; lane < live; lane++, at++)
                store(due[at], source[at], target[due[at]], stage, lane);
        }
    }

  public:
    // A program that is set up anew hands each queue on to its next pathway.
    using Remains = std::tuple<std::vector<Spans>, size_t, std::vector<Spans>>;
    static std::map<std::string, Remains> left_behind;
    ~Pathway();

    Pathway(const std::string& name, size_t part);

    // A step calls these four in this order, each for all pathways before the next, so that
    // their waits for memory overlap.
    NZ_INLINE void expect(const Events& spikes) const {
        const int32_t* const first = has_one_span ? first_synapse : first_bundle;
        for (int32_t neuron : spikes) __builtin_prefetch(first + neuron);
    }
    NZ_INLINE void take(const Events& spikes) {
        if (!spikes.empty()) push(spikes);
    }
    template <class Fetch> NZ_INLINE void look_ahead(const Fetch& fetch) const {
        if (!queue[now].empty()) fetch_spans(fetch);
    }
    template <class Fetch> NZ_INLINE void look_further(const Fetch& fetch) const {
        if (order && !queue[now].empty()) fetch_scattered(fetch);
    }

    // Brian2's code, synapse by synapse. `forwards` is whether the senders are the sources, and
    // `independent` whether synapses with different receivers may run in any order. Code that is
    // `brief` gains from a loop that is unrolled.
    template <bool forwards, bool independent, bool brief, class Kernel>
    NZ_INLINE void in_turn(const Kernel& kernel) {
        if (!inherited.empty()) run_in_turn<forwards, independent, brief>(inherited.back(), kernel);
        if (!queue[now].empty()) run_in_turn<forwards, independent, brief>(queue[now], kernel);
        tick();
    }

    // Code that draws random numbers. They are new ones if a synapse is reached again in a step, but
    // do not depend on whether its spike was inherited.
    template <bool forwards, class Kernel> NZ_INLINE void with_noise(const Kernel& kernel) {
        if (!inherited.empty()) {
            std::map<int32_t, uint32_t> n_visits;
            for (const Spans* const spans : {&inherited.back(), &queue[now]}) {
                for (const Span span : *spans) {
                    for (int32_t at = span.begin; at < span.end; at++) {
                        brian::_random_generators->occasion = n_visits[at]++;
                        run_in_turn<forwards, false, false>({{at, at + 1, span.sender}}, kernel);
                    }
                }
            }
            brian::_random_generators->occasion = 0;
        } else if (!queue[now].empty()) {
            run_in_turn<forwards, false, false>(queue[now], kernel);
        }
        tick();
    }

    // The synapses' own code on whole vectors, then the additions to neurons one by one.
    template <class Stage, class... Kernels> NZ_INLINE void staged(const Kernels&... kernels) {
        if (!inherited.empty())
            for (const Span one : inherited.back()) run_staged<Stage>({one}, kernels...);
        if (!queue[now].empty()) run_staged<Stage>(queue[now], kernels...);
        tick();
    }

    void save(Reply& reply);
};

}  // namespace nz
