#include "server.h"

#include <csignal>

namespace nz {

constexpr int exit_orphaned = 3, exit_no_memory = 4;
static FILE* replies;

void out_of_memory() { exit(exit_no_memory); }

// The pipe closes when Python ends, in whatever way, and then so does this program.
static void read_bytes(void* to, size_t bytes) {
    if (fread(to, 1, bytes, stdin) != bytes) _Exit(exit_orphaned);
}
static int64_t read_number() {
    int64_t number;
    read_bytes(&number, sizeof number);
    return number;
}

// Arrays that are `passing` take the place of earlier ones of their name, whose memory is reused.
static void receive_arrays(bool passing) {
    static std::map<std::string, std::vector<char>> reused;
    while (const int64_t length = read_number()) {
        std::string name(length, ' ');
        read_bytes(name.data(), name.size());
        Buffer& buffer = arrays[name];
        buffer.bytes = read_number();
        if (passing) reused[name].resize(buffer.bytes);
        buffer.data = passing ? reused[name].data() : allocate(buffer.bytes);
        read_bytes(buffer.data, buffer.bytes);
    }
}

static void write_bytes(const void* from, size_t bytes) {
    if (bytes && fwrite(from, 1, bytes, replies) != bytes) _Exit(exit_orphaned);
}
static void write_number(int64_t number) { write_bytes(&number, sizeof number); }

static void send(const Reply& reply) {
    write_number(reply.parts.size());
    for (const auto& [name, buffer] : reply.parts) {
        write_number(name.size()), write_bytes(name.data(), name.size());
        const auto [data, bytes, width, stride] = buffer;
        write_number(bytes);
        std::vector<char> gathered(stride ? bytes : 0);
        for (size_t at = 0; at * width < gathered.size(); at++)
            std::memcpy(&gathered[at * width], data + at * stride, width);
        write_bytes(stride ? gathered.data() : data, bytes);
    }
    if (fflush(replies)) _Exit(exit_orphaned);
}

void begin() {
    // A cluster signals every process of a job. Python decides when and how to stop.
    std::signal(SIGINT, SIG_IGN), std::signal(SIGTERM, SIG_IGN);
    // What a user's function prints must not get into the replies.
    replies = fdopen(dup(STDOUT_FILENO), "w"), dup2(STDERR_FILENO, STDOUT_FILENO);
    static const Flushing from_now_on;
    receive_arrays(false), read_settings();
}

// A request is a step to advance to, -1 for the state, or -2 before new inputs.
int64_t next_request() {
    int64_t request;
    while ((request = read_number()) == -2) receive_arrays(true), n_feeds++;
    return request;
}

void send_state(void (*save)(const void* state, Reply&), const void* state) {
    Reply reply;
    save(state, reply), send(reply);
}

void send_recorded(double seconds) {
    Reply reply;
    reply.add("step", &step, sizeof step), reply.add("seconds", &seconds, sizeof seconds);
    for (const auto& [name, column] : columns) reply.add(name, column.data, column.size);
    fflush(stdout), send(reply);
    for (auto& [name, column] : columns) column.size = 0;
    recorded_bytes = 0;
}

}  // namespace nz
