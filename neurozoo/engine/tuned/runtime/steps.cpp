#include "steps.h"

namespace nz {

std::map<std::string, Recorded> columns;

void Recorded::grow(size_t needed) {
    void* const grown = realloc(data, 2 * needed);
    if (!grown) out_of_memory();
    data = static_cast<char*>(grown), capacity = 2 * needed;
}

Recorded* recorded(const std::string& name) { return &columns[name]; }

void read_settings() {
    step = scalar<int64_t>("step"), seed = scalar<uint64_t>("seed");
    n_parts = scalar<int64_t>("n_parts");
}

}  // namespace nz
