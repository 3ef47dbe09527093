/* The formats of memexport, and what they share. No lock is held while they write, so the stream
 * may be slow, and may allocate from any heap. */
#ifndef MEM_EXPORT_H
#define MEM_EXPORT_H

#include "lifetime/listing.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* One call of memexport. */
struct mem_export {
    const char *call;
    int handle;
    FILE *out;
    bool has_failed; /* errno says why, and nothing more is written */
    struct scratch_chunk *scratch;
};

/* Each returns 0 or -1. */
int mem_export_json(struct mem_export *job);
int mem_export_prometheus(struct mem_export *job);
int mem_export_pprof(struct mem_export *job);

/* ---- output.c ---- */

void mem_export_bytes(struct mem_export *job, const void *bytes, size_t n_bytes);
void mem_export_print(struct mem_export *job, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Zeroed memory that lasts until the end and is in no heap, or NULL. */
void *mem_export_scratch(struct mem_export *job, size_t size);

/* Flushes the stream and gives back the scratch memory. Returns -1 if anything has failed. */
int mem_export_end(struct mem_export *job);

/* The length of the character of UTF-8 that starts a text, or 0 if it is ill-formed. */
size_t mem_character_length(const char *text);

#define REPLACEMENT_CHARACTER "\xEF\xBF\xBD"

#pragma GCC visibility pop
#endif

#endif
