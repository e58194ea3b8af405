#include "team.h"

namespace nz {

Shares::Shares(Events& all, Cut cut) : all(all), own([](size_t) { return Events(); }) {
    for (size_t part = 0; part < n_parts; part++)
        for (int32_t neuron : all)
            if (cut[part].holds(neuron)) own[part].push_back(neuron);
}

void Shares::join() const {
    all.clear();
    for (size_t part = 0; part < n_parts; part++)
        for (int32_t neuron : own[part]) all.push_back(neuron);
}

void Team::wait(unsigned n_waits) {
    if (n_waits > 20000) usleep(50);
    else if (n_waits > 2000) sched_yield();
#if defined(__SSE2__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("yield");
#endif
}

void* Team::help(void* own) {
    Helper& helper = *static_cast<Helper*>(own);
    Team& team = *helper.team;
    for (uint64_t turn = 1;; turn++) {
        for (unsigned n_waits = 0; read(helper.asked) != turn; wait(n_waits++)) {
            if (helper.number < read(team.n_employed)) continue;
            pthread_mutex_lock(&team.lock);
            while (helper.number >= team.n_employed) pthread_cond_wait(&team.called, &team.lock);
            pthread_mutex_unlock(&team.lock);
        }
        if (!helper.work) return nullptr;
        for (size_t part = helper.number; part < n_parts; part += helper.stride)
            helper.work(helper.phase, part);
        write(helper.done, turn);
    }
}

void Team::hand_out(Work work, const void* phase) {
    const size_t n = n_employed;
    for (size_t number = 1; number < n; number++) {
        Helper& helper = helpers[number];
        helper.work = work, helper.phase = phase, helper.stride = n;
        write(helper.asked, helper.asked + 1);
    }
    for (size_t part = 0; part < n_parts; part += n) work(phase, part);
    for (size_t number = 1; number < n; number++)
        for (unsigned n_waits = 0; read(helpers[number].done) != helpers[number].asked;) wait(n_waits++);
}

void Team::employ(size_t n) {
    if ((n = std::min(n, n_started)) == n_employed) return;
    pthread_mutex_lock(&lock), write(n_employed, n), pthread_mutex_unlock(&lock);
    pthread_cond_broadcast(&called);
}

Team::Team() {
    for (; n_started < n_parts; n_started++)
        if (pthread_create(&helpers[n_started].thread, nullptr, help, &helpers[n_started])) break;
}

void Team::dismiss() {
    if (getpid() == process) {
        employ(n_started);
        for (size_t number = 1; number < n_started; number++) {
            Helper& helper = helpers[number];
            helper.work = nullptr, write(helper.asked, helper.asked + 1);
            pthread_join(helper.thread, nullptr);
        }
    }
    n_started = n_employed = 1;
}

void Team::review(bool is_first) {
    if (n_parts == 1) return;
    const double now = seconds_on(CLOCK_MONOTONIC), so_far = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
    if (!is_first) allowance.count(now - real, so_far - used);
    real = now, used = so_far;
    employ(allowance.n_threads);
}

}  // namespace nz
