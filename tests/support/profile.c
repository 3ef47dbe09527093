#include "support/profile.h"

#include <libmem.h>
#include <stdbool.h>
#include <stdlib.h>

enum { SAMPLE = 2, LOCATION = 4, FRAME = 1, VALUE = 2, LABEL = 3, NUMBER = 3, ADDRESS = 3 };

struct bytes {
    const unsigned char *at, *end;
};

struct field {
    uint64_t id, number;
    struct bytes inner;
};

static uint64_t take_varint(struct bytes *in)
{
    uint64_t number = 0;
    for (int shift = 0; in->at < in->end && shift < 64; shift += 7) {
        number |= (uint64_t)(*in->at & 0x7F) << shift;
        if (*in->at++ < 0x80)
            return number;
    }
    abort();
}

static bool take_field(struct bytes *in, struct field *field)
{
    if (in->at == in->end)
        return false;
    uint64_t tag = take_varint(in), number = take_varint(in), length = tag % 8 == 2 ? number : 0;
    if (length > (size_t)(in->end - in->at) || (tag % 8 != 0 && tag % 8 != 2))
        abort();
    *field = (struct field){tag / 8, number, {in->at, in->at + length}};
    in->at += length;
    return true;
}

static uint64_t number_in(struct bytes message, uint64_t id)
{
    for (struct field field; take_field(&message, &field);)
        if (field.id == id)
            return field.number;
    return 0;
}

/* Returns the number of its innermost location, or 0 if it is left out. */
static uint64_t add_sample(struct estimate *sum, struct bytes sample, long wanted_size)
{
    long values[2] = {0}, n_values = 0, n_frames = 0, size = 0;
    uint64_t location = number_in(sample, FRAME);
    for (struct field field; take_field(&sample, &field);) {
        n_frames += field.id == FRAME;
        size += field.id == LABEL ? (long)number_in(field.inner, NUMBER) : 0;
        if (field.id == VALUE)
            values[n_values++ % 2] = (long)field.number;
    }
    if (wanted_size != 0 && size != wanted_size)
        return 0;
    sum->n_blocks += values[0];
    sum->n_bytes += values[1];
    if (sum->n_samples++ == 0 || n_frames < sum->least_frames)
        sum->least_frames = n_frames;
    if (n_frames > sum->most_frames)
        sum->most_frames = n_frames;
    return location;
}

/* By way of a file, since a stream in memory would make blocks of its own. */
struct estimate estimate_of(int handle, long size)
{
    FILE *file = tmpfile();
    if (!file || memexport(handle, MEM_PPROF, file) != 0)
        abort();
    size_t length = (size_t)ftell(file);
    unsigned char *bytes = malloc(length);
    if (!bytes || fseek(file, 0, SEEK_SET) != 0 || fread(bytes, 1, length, file) != length)
        abort();
    fclose(file);

    struct estimate sum = {0};
    struct field field;
    uint64_t first = 0;
    for (struct bytes in = {bytes, bytes + length}; take_field(&in, &field);) {
        uint64_t location = field.id == SAMPLE ? add_sample(&sum, field.inner, size) : 0;
        first = first != 0 ? first : location;
    }
    for (struct bytes in = {bytes, bytes + length}; take_field(&in, &field);)
        if (field.id == LOCATION && number_in(field.inner, 1) == first)
            sum.first_address = (uintptr_t)number_in(field.inner, ADDRESS);
    free(bytes);
    return sum;
}

bool is_near(long estimate, long truth, long n_samples)
{
    double error = (double)(estimate - truth) / (double)truth;
    return n_samples >= 100 && error * error * (double)n_samples <= 6 * 6;
}
