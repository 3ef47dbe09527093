/* Traces for the tests, made in memory. */
#ifndef TESTS_SAMPLE_H
#define TESTS_SAMPLE_H

#include "trace/trace.h"

struct reading {
    bool is_read;
    struct trace trace;
    char messages[1024];
};

/* The trace is the file's first, and is named "sample". Its sites last until the next call. */
struct reading read_bytes(const void *bytes, size_t n_bytes);
struct reading read_text(const char *text);

/* Fails the test unless the text is read without a word. */
struct trace trace_of(const char *text);

/* Allocations, reallocations and frees of up to `largest` bytes. The caller frees the text. */
char *random_script(uint64_t seed, int n_ops, uint32_t largest);

#endif
