#include "heap/checksum.h"

/* Each step is one-to-one in the word that it takes in, so one changed word always changes the
 * sum, before it is folded to 32 bits. */
uint32_t mem_checksum(const void *bytes, size_t size)
{
    enum { ODD_MULTIPLIER = 0x01000193, TURN = 13 };
    size_t sum = (uintptr_t)bytes;
    const char *at = bytes;
    for (size_t word; size >= sizeof word; at += sizeof word, size -= sizeof word) {
        __builtin_memcpy(&word, at, sizeof word);
        sum = ((sum << TURN | sum >> (sizeof sum * 8 - TURN)) ^ word) * ODD_MULTIPLIER;
    }
    while (size-- > 0)
        sum = (sum ^ (unsigned char)*at++) * ODD_MULTIPLIER;
    return (uint32_t)(sum ^ (uint64_t)sum >> 32);
}
