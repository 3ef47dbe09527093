#include "heap_log.h"

#include "../../../libmem/api/heap_log.h"
#include "launch/launch.h"
#include "util/scratch.h"

#include <fcntl.h>
#include <libmem.h>
#include <stdlib.h>
#include <unistd.h>

/* A program's code lies within this of its start. */
#define LARGEST_PROGRAM (UINT64_C(1) << 31)

bool heap_log_open(struct heap_log *log)
{
    *log = (struct heap_log){0};
    log->in = scratch_create("", log->path);
    return log->in != NULL;
}

void heap_log_close(struct heap_log *log)
{
    if (log->in == NULL)
        return;
    process_release(log->process);
    unlink(log->path);
    fclose(log->in);
}

bool heap_log_export(const struct heap_log *log)
{
    return (log->in == NULL ? unsetenv(MEM_LOG_VARIABLE)
                            : setenv(MEM_LOG_VARIABLE, log->path, true)) == 0;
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
               &(struct event){.kind = EVENT_START, .size = entry->process}, &name);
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

bool heap_log_drain(struct heap_log *log, pid_t pid, struct transcript *transcript)
{
    if (log->in == NULL || fseeko(log->in, log->n_read, SEEK_SET) != 0)
        return false;
    off_t start = log->n_read;
    struct mem_log_entry entry;
    uint64_t words[MEM_LOG_WORDS];
    while (fread(&entry, sizeof entry, 1, log->in) == 1 && entry.n_words <= MEM_LOG_WORDS &&
           entry.n_sizes <= entry.n_words &&
           fread(words, sizeof *words, entry.n_words, log->in) == entry.n_words) {
        log->n_read += (off_t)(sizeof entry + entry.n_words * sizeof *words);
        if (entry.process == (uint64_t)pid && entry.kind == MEM_LOG_PROGRAM)
            start_program(log, transcript, &entry, words);
        else if (entry.process == (uint64_t)pid && log->process != NULL)
            pass_entry(log, transcript, &entry, words);
    }
    if (log->n_read == start)
        return false;
    /* The log is many times the size of the trace, so its disk space goes back as it is read. */
    fallocate(fileno(log->in), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, log->n_read);
    if (transcript->has_started)
        output_flush(&transcript->output);
    return true;
}
