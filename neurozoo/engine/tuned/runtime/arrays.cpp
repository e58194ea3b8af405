#include "arrays.h"

#include <sys/mman.h>

namespace nz {

std::map<std::string, Buffer> arrays;
std::vector<char*> arenas;

char* allocate(size_t bytes) {
    // Arrays that are walked together start on different cache sets.
    static size_t count = 0;
    const size_t stagger = count++ % 12 * 320, huge = 2 << 20;
    static char* arena = nullptr;
    static size_t left = 0;
    const size_t needed = (bytes + stagger + 4095) / 4096 * 4096 + 4096;
    if (needed > left) {
        left = (needed + huge - 1) / huge * huge;
        if (posix_memalign(reinterpret_cast<void**>(&arena), huge, left)) left = 0, out_of_memory();
        arenas.push_back(arena);
#ifdef MADV_HUGEPAGE
        madvise(arena, left, MADV_HUGEPAGE);
#endif
    }
    char* start = arena + stagger;
    arena += needed, left -= needed;
    return start;
}

bool given(Name name) {
    return arrays.count(std::string(name.stem) + name.ending);
}

const Buffer& find(Name name) {
    return arrays.at(std::string(name.stem) + name.ending);
}

void provide(const char* name, size_t bytes) {
    if (!given(name)) arrays[name] = {allocate(bytes), bytes};
}

char* interleave(size_t n, size_t stride, std::initializer_list<std::pair<const char*, size_t>> fields) {
    if (const Buffer& first = arrays[fields.begin()->first]; first.stride) return first.data;
    size_t offset = 0;
    char* const records = allocate(n * stride);
    for (const auto& [name, width] : fields) {  // the widest come first, so all are aligned
        Buffer& buffer = arrays[name];
        for (size_t at = 0; at < buffer.bytes / width; at++)
            std::memcpy(records + at * stride + offset, buffer.data + at * width, width);
        const uintptr_t page = 1 << 16, first = (uintptr_t(buffer.data) + page) / page * page;
        if (buffer.bytes > 2 * page)
            madvise(reinterpret_cast<void*>(first), (buffer.bytes / page - 1) * page,
                    MADV_DONTNEED);
        buffer = {records + offset, n * width, width, stride};
        offset += width;
    }
    return records;
}

void Reply::add(Name name, const Buffer& buffer) {
    parts.push_back({std::string(name.stem) + name.ending, buffer});
}

}  // namespace nz
