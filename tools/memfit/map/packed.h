/*
 * Long lists of numbers, packed into text that is safe in JSON and HTML; page/data.js unpacks it.
 * Each character gives five bits of a number, the lowest first, and whether more follow.
 */
#ifndef MEMFIT_MAP_PACKED_H
#define MEMFIT_MAP_PACKED_H

#include <stdint.h>
#include <stdio.h>

/* The number must not be negative. */
static inline void pack(FILE *out, int64_t number)
{
    enum { BASE = 32 };
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    for (; number >= BASE; number /= BASE)
        putc(digits[BASE + number % BASE], out);
    putc(digits[number], out);
}

/* 0, -1, 1, -2, ... become 0, 1, 2, 3, ... */
static inline void pack_signed(FILE *out, int64_t number)
{
    pack(out, number < 0 ? -2 * number - 1 : 2 * number);
}

#endif
