#include "export/export.h"

#if MEM_HAS_OS

#include <stdarg.h>

enum { SCRATCH_CHUNK_BYTES = 256 << 10 };

struct scratch_chunk {
    struct scratch_chunk *next;
    size_t n_used;
};

void mem_export_bytes(struct mem_export *job, const void *bytes, size_t n_bytes)
{
    job->has_failed = job->has_failed || fwrite(bytes, 1, n_bytes, job->out) != n_bytes;
}

void mem_export_print(struct mem_export *job, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    job->has_failed = job->has_failed || vfprintf(job->out, format, values) < 0;
    va_end(values);
}

void *mem_export_scratch(struct mem_export *job, size_t size)
{
    struct scratch_chunk *chunk = job->scratch;
    size = align_up(size, MEM_ALIGN);
    MEM_ASSERT(size <= SCRATCH_CHUNK_BYTES / 2);
    if (!chunk || chunk->n_used + size > SCRATCH_CHUNK_BYTES) {
        if (!(chunk = (struct scratch_chunk *)mem_os_map(SCRATCH_CHUNK_BYTES))) {
            if (!job->has_failed)
                (void)mem_report(ENOMEM, job->call, "the OS refused memory");
            job->has_failed = true;
            return NULL;
        }
        *chunk = (struct scratch_chunk){job->scratch, align_up(sizeof *chunk, MEM_ALIGN)};
        job->scratch = chunk;
    }
    chunk->n_used += size;
    return (char *)chunk + chunk->n_used - size;
}

int mem_export_end(struct mem_export *job)
{
    for (struct scratch_chunk *chunk; (chunk = job->scratch);) {
        job->scratch = chunk->next;
        mem_os_unmap(chunk, SCRATCH_CHUNK_BYTES);
    }
    return job->has_failed || fflush(job->out) != 0 ? -1 : 0;
}

/* The second byte's range leaves out long forms, surrogates and what lies beyond U+10FFFF. */
size_t mem_character_length(const char *text)
{
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] < 0x80)
        return 1;
    unsigned least = bytes[0] == 0xE0 ? 0xA0 : bytes[0] == 0xF0 ? 0x90 : 0x80;
    unsigned most = bytes[0] == 0xED ? 0x9F : bytes[0] == 0xF4 ? 0x8F : 0xBF;
    if (bytes[0] < 0xC2 || bytes[0] > 0xF4 || bytes[1] < least || bytes[1] > most)
        return 0;
    size_t length = bytes[0] < 0xE0 ? 2 : bytes[0] < 0xF0 ? 3 : 4;
    for (size_t i = 2; i < length; i++)
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
    return length;
}

#endif
