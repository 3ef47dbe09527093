/* Sizes as users type them. It calls no malloc, so the preload library can use it too. */
#ifndef MEMFIT_SIZE_H
#define MEMFIT_SIZE_H

#include <stdint.h>
#include <string.h>
#include <strings.h>

enum { NOT_A_SIZE = -1 };

/* Reads the first `length` characters: 4096, 64k, 8M, 8MB, 2GiB. Every suffix is a power of 1024.
 * Returns NOT_A_SIZE, or the bytes, with INT64_MAX for any number beyond that. */
static inline int64_t size_from_span(const char *text, size_t length)
{
    enum { DECIMAL = 10, KIBI = 1024 };
    static const char prefixes[] = "kKmMgGtT";
    const char *at = text, *end = text + length;
    int64_t n_bytes = 0;
    for (; at < end && *at >= '0' && *at <= '9'; at++) {
        if (__builtin_mul_overflow(n_bytes, DECIMAL, &n_bytes) ||
            __builtin_add_overflow(n_bytes, *at - '0', &n_bytes))
            n_bytes = INT64_MAX;
    }
    if (at == text)
        return NOT_A_SIZE;

    const char *prefix = at < end ? strchr(prefixes, *at) : NULL;
    if (prefix != NULL) {
        for (long power = (prefix - prefixes) / 2; power >= 0; power--)
            n_bytes = n_bytes > INT64_MAX / KIBI ? INT64_MAX : n_bytes * KIBI;
        at++;
        if (end - at == 2 && strncasecmp(at, "iB", 2) == 0)
            return n_bytes;
    }
    return at == end || (end - at == 1 && strncasecmp(at, "B", 1) == 0) ? n_bytes : NOT_A_SIZE;
}

static inline int64_t size_from_text(const char *text)
{
    return size_from_span(text, strlen(text));
}

#endif
