#include "heap_log.h"

#include "launch/launch.h"
#include "util/scratch.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <memfit_observer.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

/* A program's code lies within this of its start. */
#define LARGEST_PROGRAM (UINT64_C(1) << 31)

bool heap_log_open(struct heap_log *log)
{
    *log = (struct heap_log){0};
    FILE *file = scratch_create("", log->path);
    if (file == NULL)
        return false;
    /* A full disk must show now, and not as a fault in the program. */
    errno = posix_fallocate(fileno(file), 0, sizeof *log->ring);
    void *ring = errno != 0 ? MAP_FAILED
                            : mmap(NULL, sizeof *log->ring, PROT_READ | PROT_WRITE, MAP_SHARED,
                                   fileno(file), 0);
    if (ring != MAP_FAILED) {
        log->ring = ring;
        log->ring->reader = getpid();
    } else {
        warn("%s", log->path);
        unlink(log->path);
    }
    fclose(file);
    return log->ring != NULL;
}

void heap_log_close(struct heap_log *log)
{
    if (log->ring == NULL)
        return;
    process_release(log->process);
    unlink(log->path);
    munmap(log->ring, sizeof *log->ring);
}

bool heap_log_export(const struct heap_log *log)
{
    if (log->ring == NULL)
        return unsetenv(MEM_LOG_VARIABLE) == 0;
    log->ring->writer = getpid();
    return setenv(MEM_LOG_VARIABLE, log->path, true) == 0;
}

static void start_program(struct heap_log *log, struct transcript *transcript,
                          const struct mem_log_entry *entry, const uint64_t words[])
{
    if (log->process != NULL)
        transcribe_end(transcript, log->process, true);
    process_release(log->process);
    log->process = NULL;

    union payload path, name;
    snprintf(path.text, sizeof path.text, "%.*s", entry->n_words * (int)sizeof *words,
             (const char *)words);
    const char *slash = strrchr(path.text, '/');
    snprintf(name.text, sizeof name.text, "%s", slash != NULL ? slash + 1 : path.text);
    transcribe(transcript, &log->process,
               &(struct event){.kind = EVENT_START, .size = (uint64_t)log->ring->writer}, &name);
    struct event library = {.kind = EVENT_LIBRARY,
                            .address = entry->block,
                            .size = LARGEST_PROGRAM,
                            .old_address = is_relocated_program(path.text) ? entry->block : 0};
    transcribe(transcript, &log->process, &library, &path);
}

/* A stack's first address stands for the recorder, which is in no file here. */
static uint32_t put_stack(uint64_t stack[MOST_STACK_FRAMES], const struct mem_log_entry *entry,
                          const uint64_t words[])
{
    size_t count = 0;
    stack[count++] = 0;
    for (size_t i = entry->n_sizes; i < entry->n_words && count < MOST_STACK_FRAMES; i++)
        stack[count++] = words[i];
    return (uint32_t)(count * sizeof *stack);
}

static void pass_entry(struct heap_log *log, struct transcript *transcript,
                       const struct mem_log_entry *entry, const uint64_t words[])
{
    union payload payload;
    struct event event = {.thread = entry->thread,
                          .heap = (uint32_t)entry->handle,
                          .address = entry->block,
                          .old_address =
                              entry->kind == MEM_EVENT_FREE ? entry->block : entry->old_block,
                          .size = entry->size};
    switch (entry->kind) {
    case MEM_LOG_OPEN:
        event.kind = EVENT_OPEN;
        payload.heap.opening = (struct opening){
            (int64_t)entry->size, entry->block, entry->handle, entry->source, entry->parm1,
            entry->flags,         {0}};
        for (size_t i = 0; i < entry->n_sizes && i < MOST_SLAB_SIZES; i++)
            payload.heap.opening.sizes[i] = (int32_t)words[i];
        event.n_payload_bytes =
            (uint32_t)sizeof payload.heap.opening + put_stack(payload.heap.stack, entry, words);
        break;
    case MEM_EVENT_ALLOC:
    case MEM_EVENT_RESIZE:
        event.kind = entry->kind == MEM_EVENT_ALLOC ? EVENT_ALLOC : EVENT_REALLOC;
        event.alignment_shift =
            (uint16_t)(entry->alignment ? __builtin_ctzll(entry->alignment) : 0);
        if (transcript->options & RECORDS_STACKS)
            event.n_payload_bytes = put_stack(payload.stack, entry, words);
        break;
    case MEM_EVENT_FREE:
        event.kind = EVENT_FREE;
        break;
    case MEM_EVENT_REWIND:
        event.kind = EVENT_REWIND;
        break;
    case MEM_LOG_NAME:
        event.kind = EVENT_NAME;
        snprintf(payload.text, sizeof payload.text, "%.*s", entry->n_words * (int)sizeof *words,
                 (const char *)words);
        break;
    case MEM_EVENT_FAIL:
        event.kind = EVENT_FAIL;
        break;
    case MEM_LOG_CLOSE:
        event.kind = EVENT_CLOSE;
        break;
    default:
        return;
    }
    transcribe(transcript, &log->process, &event, &payload);
}

static void take_bytes(struct mem_log *ring, void *to, size_t n_bytes)
{
    size_t start = ring->n_read % MEM_LOG_BYTES, n_first = MIN(n_bytes, MEM_LOG_BYTES - start);
    memcpy(to, ring->bytes + start, n_first);
    memcpy((char *)to + n_first, ring->bytes, n_bytes - n_first);
    ring->n_read += (uint32_t)n_bytes;
}

bool heap_log_drain(struct heap_log *log, struct transcript *transcript)
{
    struct mem_log *ring = log->ring;
    if (ring == NULL || ring->n_read == ring->n_written)
        return false;
    for (uint32_t end = ring->n_written; ring->n_read != end;) {
        struct mem_log_entry entry;
        uint64_t words[MEM_LOG_WORDS];
        take_bytes(ring, &entry, sizeof entry);
        size_t n_bytes = entry.n_words * sizeof *words;
        uint32_t n_left = end - ring->n_read;
        if (n_left > MEM_LOG_BYTES || n_bytes > MIN(n_left, sizeof words) ||
            entry.n_sizes > entry.n_words) {
            warnx("warning: the program wrote over its log, so the trace lacks some calls");
            ring->n_read = end;
            break;
        }
        take_bytes(ring, words, n_bytes);
        if (entry.kind == MEM_LOG_PROGRAM)
            start_program(log, transcript, &entry, words);
        else if (log->process != NULL)
            pass_entry(log, transcript, &entry, words);
    }
    if (transcript->has_started)
        output_flush(&transcript->output);
    return true;
}
