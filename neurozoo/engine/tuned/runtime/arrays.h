// Named arrays: the inputs of a program, and what it gives back.
#pragma once
#include <cstdlib>
#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "maths.h"

namespace nz {

void out_of_memory();  // which each kind of program answers in its own way

struct Buffer {
    char* data = nullptr;
    size_t bytes = 0;
    size_t width = 0, stride = 0;  // of one element, and to the next; both 0 unless interleaved
};

// An array whose elements need not be adjacent.
template <class T> struct Field {
    char* data;
    size_t stride;
    NZ_INLINE T& operator[](size_t index) const {
        return *reinterpret_cast<T*>(data + index * stride);
    }
};

// The same where the compiler may know the layout, and so finds all of a record from one address.
template <class T, char*& records, size_t stride, size_t offset> struct Member {
    NZ_INLINE T& operator[](size_t index) const {
        return *reinterpret_cast<T*>(records + index * stride + offset);
    }
};

template <class T> struct View {
    T* data;
    size_t size;
    T& operator[](size_t index) const { return data[index]; }
};

extern std::map<std::string, Buffer> arrays;
inline int64_t step;  // time is counted in steps; `t` is always derived from it
extern std::vector<char*> arenas;

// A clock whose step is `period` of the program's. Between its ticks it shows the next, as Brian2's do.
template <bool every_step> struct Clock {
    double dt;
    int64_t period;
    NZ_INLINE int64_t timestep() const { return every_step ? step : (step + period - 1) / period; }
    NZ_INLINE double t() const { return timestep() * dt; }
};

char* allocate(size_t bytes);

// A name in one or two parts.
struct Name {
    const char *stem, *ending = "";
    Name(const char* stem) : stem(stem) {}
    Name(const std::string& stem, const char* ending = "") : stem(stem.c_str()), ending(ending) {}
};

bool given(Name name);
const Buffer& find(Name name);
void provide(const char* name, size_t bytes);  // room for an array, unless it has some

template <class T> View<T> view(Name name) {
    const Buffer& buffer = find(name);
    return {reinterpret_cast<T*>(buffer.data), buffer.bytes / sizeof(T)};
}
template <class T> T* array(Name name) { return view<T>(name).data; }
template <class T> Field<T> field(Name name) {
    const Buffer& buffer = find(name);
    return {buffer.data, buffer.stride ? buffer.stride : sizeof(T)};
}
template <class T> T scalar(Name name) { return *array<T>(name); }

// Store these arrays, each named with the width of its elements, as one record for each element. A
// spike then reads one stretch of memory, where it would read a short stretch of every array.
char* interleave(size_t n, size_t stride, std::initializer_list<std::pair<const char*, size_t>> fields);

// The state that Python has asked for: all of it, or only the part that is `wanted`.
struct Reply {
    struct Part {
        std::string name;
        Buffer buffer;
    };
    const char* wanted = nullptr;
    std::vector<Part> parts;

    bool wants(const std::string& name) const { return !wanted || name == wanted; }
    void add(Name name, const Buffer& buffer);
    void add(Name name) {
        if (!wanted) add(name, find(name));
    }
    void add(Name name, const void* data, size_t bytes) {
        add(name, Buffer{static_cast<char*>(const_cast<void*>(data)), bytes});
    }
    template <class T> void add(Name name, const std::vector<T>& values) {
        add(name, values.data(), values.size() * sizeof(T));
    }
};

// Brian2's TimedArray: the value of the interval that holds the time, the ends held beyond.
struct Table {
    const double* values;
    double part, n_parts, n_rows, n_columns;  // times are rounded to a part of an interval
    NZ_SET_UP explicit Table(const std::string& name) : values(array<double>(name)) {
        const double* const shape = array<double>({name, "/shape"});
        part = shape[0], n_parts = shape[1], n_rows = shape[2], n_columns = shape[3];
    }
    NZ_INLINE int64_t row(double time) const {
        const double position = std::nearbyint(time / part) / n_parts;
        return position > 0 ? (position < n_rows - 1 ? position : n_rows - 1) : 0;
    }
    NZ_INLINE double operator()(double time) const { return values[row(time)]; }
    NZ_INLINE double operator()(double time, int64_t column) const {
        const bool inside = column >= 0 && column < n_columns;
        return inside ? values[row(time) * int64_t(n_columns) + column] : NAN;
    }
};

}  // namespace nz
