#include "sample.h"

#include "support/suite.h"

#include <stdlib.h>
#include <string.h>

enum { N_RANDOM_IDS = 200 };

struct reading read_bytes(const void *bytes, size_t n_bytes)
{
    struct reading reading = {0};
    FILE *in = tmpfile();
    FILE *messages = fmemopen(reading.messages, sizeof reading.messages - 1, "w");
    ck_assert(in != NULL && messages != NULL);
    ck_assert_uint_eq(fwrite(bytes, 1, n_bytes, in), n_bytes);
    rewind(in);
    static struct trace_set set;
    trace_set_release(&set);
    reading.is_read = trace_set_read(&set, in, "sample", messages);
    if (reading.is_read) {
        reading.trace = set.traces[0];
        set.traces[0] = (struct trace){0};
    }
    fclose(in);
    fclose(messages);
    return reading;
}

struct reading read_text(const char *text)
{
    return read_bytes(text, strlen(text));
}

struct trace trace_of(const char *text)
{
    struct reading reading = read_text(text);
    ck_assert_str_eq(reading.messages, "");
    ck_assert(reading.is_read);
    return reading.trace;
}

char *random_script(uint64_t seed, int n_ops, uint32_t largest)
{
    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    bool is_live[N_RANDOM_IDS] = {false};
    for (int i = 0; i < n_ops; i++) {
        uint32_t id = random_below(&seed, N_RANDOM_IDS);
        uint32_t size = 1 + random_below(&seed, 1 + random_below(&seed, largest));
        bool frees = is_live[id] && random_below(&seed, 4) != 0;
        if (frees)
            fprintf(out, "f %u\n", id);
        else
            fprintf(out, "%c %u %u\n", is_live[id] ? 'r' : 'a', id, size);
        is_live[id] = !frees;
    }
    fclose(out);
    return text;
}
