#include "library.h"

namespace nz {

void out_of_memory() { throw std::bad_alloc(); }

struct Kept {
    void* object;
    void (*destroy)(void*);
};
static std::vector<Kept> kept;

void destroy_later(void* object, void (*destroy)(void*)) { kept.push_back({object, destroy}); }

static void tear_down() {
    for (served = {}; !kept.empty(); kept.pop_back()) kept.back().destroy(kept.back().object);
}

// Its result, or -1 if memory ran out, or -2 if a user's function threw something else.
template <class Work> int64_t guarded(Work work) {
    const Flushing meanwhile;
    try {
        return work();
    } catch (const std::bad_alloc&) {
        return -1;
    } catch (...) {
        return -2;
    }
}

}  // namespace nz

#define NZ_EXPORT extern "C" __attribute__((visibility("default")))

// The step that comes next or is under way, and the position within it.
NZ_EXPORT int64_t* nz_step() { return &nz::step; }
NZ_EXPORT int64_t* nz_position() { return &nz::position; }

// An input that stays where it is, or else is copied.
NZ_EXPORT int64_t nz_give(const char* name, char* data, int64_t bytes, int64_t is_copied) {
    return nz::guarded([&] {
        char* const held = is_copied ? nz::allocate(bytes) : data;
        if (is_copied && bytes) std::memcpy(held, data, bytes);
        return nz::arrays[name] = {held, size_t(bytes)}, 0;
    });
}

NZ_EXPORT int64_t nz_set_up() {
    return nz::guarded([] {
        nz::tear_down(), nz::read_settings();
        nz::position = nz::scalar<int64_t>("position"), nz::laps = nz::array<double>("laps");
        nz::has_same_constants = nz::scalar<int64_t>("has_same_constants");
        return set_up(), 0;
    });
}

NZ_EXPORT int64_t nz_advance(int64_t stop) {
    return nz::guarded([&] {
        nz::served.team->survive_fork();
        nz::recorded_bytes = 0;
        for (const auto& [name, column] : nz::columns) nz::recorded_bytes += column.size;
        if (!nz::position) nz::lap_began = nz::seconds_on(CLOCK_MONOTONIC);
        return nz::served.advance(stop), nz::position;
    });
}

// After a run. No thread is left, so the process can fork.
NZ_EXPORT void nz_rest() {
    if (nz::served.team) nz::served.team->dismiss();
    fflush(stdout);
}

// These two say where an array or a part of the state lies, until the next call.
NZ_EXPORT int64_t nz_array(const char* name, nz::Buffer* found) { return *found = nz::find(name), 0; }

NZ_EXPORT int64_t nz_saved(const char* name, nz::Buffer* found) {
    return nz::guarded([&] {
        nz::Reply reply{name};
        if (*found = {}; nz::served.answer) nz::served.answer(reply);
        for (const auto& part : reply.parts)
            if (part.name == name) *found = part.buffer;
        return 0;
    });
}

// A column stays at this address, and Python empties it by setting its size.
NZ_EXPORT nz::Recorded* nz_column(const char* name) { return nz::recorded(name); }

NZ_EXPORT void nz_close() {
    nz::tear_down(), nz::Pathway::left_behind.clear();
    for (auto& [name, column] : nz::columns) free(column.data);
    for (char* arena : nz::arenas) free(arena);
    nz::columns.clear(), nz::arenas.clear(), nz::arrays.clear();
}
