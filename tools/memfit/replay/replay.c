#include "replay.h"

#include "threads.h"
#include "util/text.h"
#include "util/zeroed.h"

#include <errno.h>
#include <memfit_replay.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

enum {
    HEAP_BYTES_PER_OP = 4096, /* preparing this much of a buffer costs about one operation */
    TIMING_BUDGET = 1000000,
    MOST_TIMINGS = 25,
    NANOSECONDS_PER_SECOND = 1000000000,
};

const struct policy *policy_of(const struct trace *trace)
{
    for (int i = 0; i < N_POLICIES; i++) {
        if (policies[i].flags == (trace->heap.flags & ~options_of(trace)))
            return &policies[i];
    }
    return NULL;
}

size_t time_of_peak(const struct trace *trace)
{
    int64_t *sizes = zeroed(trace->n_ids, sizeof *sizes), live_bytes = 0;
    size_t time = 0;
    while (time < trace->n_ops && live_bytes < trace->peak_live_bytes) {
        const struct trace_op *op = op_at(trace, time++);
        if (op->kind != TRACE_NOTHING) {
            live_bytes -= sizes[op->id];
            sizes[op->id] = op->kind == TRACE_FREE ? 0 : op->size;
            live_bytes += sizes[op->id];
        }
    }
    free(sizes);
    return time;
}

bool stage_open(struct stage *stage, const struct trace *trace)
{
    mem_most_moved = HEAD_BYTES; /* a replay's blocks hold nothing worth touching their pages for */
    *stage = (struct stage){.trace = trace, .blocks = calloc(trace->n_ids + 1, sizeof(void *))};
    if (stage->blocks == NULL)
        complain_about(trace->name, "there is not enough memory to replay the trace");
    else
        stage->rewinder = rewinder_create(trace);
    return stage->blocks != NULL;
}

static void unmap_buffer(struct stage *stage)
{
    if (stage->mapping != NULL)
        munmap(stage->mapping, stage->mapping_bytes);
    stage->mapping = stage->buffer = NULL;
    stage->buffer_bytes = 0;
}

void stage_close(struct stage *stage)
{
    unmap_buffer(stage);
    free(stage->blocks);
    free(stage->rewinder);
}

static bool map_buffer(struct stage *stage, size_t n_bytes)
{
    size_t alignment = (size_t)stage->trace->largest_alignment;
    void *mapping = mmap(NULL, n_bytes + alignment, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mapping == MAP_FAILED)
        return false;
    stage->mapping = mapping;
    stage->mapping_bytes = n_bytes + alignment;
    /* With huge pages, each touch of a sparse heap would cost megabytes. */
    madvise(mapping, stage->mapping_bytes, MADV_NOHUGEPAGE);
    stage->buffer = (char *)mapping + (-(uintptr_t)mapping & (alignment - 1));
    stage->buffer_bytes = (long)n_bytes;
    return true;
}

static bool reserve(struct stage *stage, long n_bytes)
{
    if (n_bytes <= stage->buffer_bytes)
        return true;
    unmap_buffer(stage);
    /* Room to spare saves mapping it again, and faulting it in again, for each larger heap. */
    size_t needed = (size_t)n_bytes;
    if (map_buffer(stage, needed + needed / 2) || map_buffer(stage, needed))
        return true;
    stage->mapping_error = errno;
    return false;
}

/* A report names the call, and then the cause. */
static void keep_refusal(const char *message, void *context)
{
    struct stage *stage = context;
    const char *call = strstr(message, "meminit");
    const char *colon = call != NULL ? strstr(call, ": ") : NULL;
    snprintf(stage->refusal, sizeof stage->refusal, "%s",
             colon != NULL ? colon + strlen(": ") : message);
}

/* With no buffer, the memory comes from the OS. */
static int open_quietly(struct stage *stage, void *buffer, long n_bytes,
                        const struct heap_setup *setup)
{
    struct heap_setup copy = *setup; /* parm2 is not const */
    int *sizes = copy.sizes[0] == 0 ? NULL : copy.sizes;
    unsigned int flags = setup->policy->flags | options_of(stage->trace);
    stage->refusal[0] = '\0';
    memonerror(keep_refusal, stage);
    int heap = buffer != NULL ? meminit_at(buffer, n_bytes, flags, copy.parm1, sizes)
                              : meminit(n_bytes, flags, copy.parm1, sizes);
    /* Caches that age would make a replay depend on the clock. */
    if (heap >= 0)
        memkeep(heap, -1);
    memonerror(NULL, NULL);

    stage->is_rewinding = heap >= 0 && stage->rewinder != NULL && setup->policy->flags == MEM_BUMP;
    if (stage->is_rewinding)
        rewinder_start(stage->rewinder, heap);
    return heap;
}

int stage_open_heap(struct stage *stage, const struct heap_setup *setup, long n_bytes, long offset)
{
    if (stage->on_heap != NULL)
        stage->on_heap(setup, n_bytes);
    if (n_bytes > LARGEST_HEAP || stage->trace->largest_alignment > LARGEST_HEAP ||
        !reserve(stage, n_bytes + offset))
        return -1;
    return open_quietly(stage, stage->buffer + offset, n_bytes, setup);
}

int stage_open_arena(struct stage *stage, const struct heap_setup *setup, long n_bytes)
{
    unmap_buffer(stage); /* address space may not suffice for both */
    return open_quietly(stage, NULL, n_bytes, setup);
}

int affordable_replays(const struct trace *trace, long n_bytes, long budget, int least, int most)
{
    int64_t count = budget / ((int64_t)trace->n_ops + n_bytes / HEAP_BYTES_PER_OP + 1);
    return count < least ? least : count > most ? most : (int)count;
}

size_t replay_until_full(const struct stage *stage, int heap)
{
    size_t n_ops = stage->trace->n_ops, n_done = 0;
    while (n_done < n_ops && replay_op(stage, heap, op_at(stage->trace, n_done)))
        n_done++;
    return n_done;
}

bool trace_runs_in(const struct stage *stage, int heap)
{
    if (heap < 0)
        return false;
    size_t n_done = replay_until_full(stage, heap);
    memdestroy(heap);
    return n_done == stage->trace->n_ops;
}

bool trace_runs(struct stage *stage, const struct heap_setup *setup, long n_bytes, long offset)
{
    return trace_runs_in(stage, stage_open_heap(stage, setup, n_bytes, offset));
}

struct staged_heap {
    const struct stage *stage;
    int heap;
};

static bool perform(const struct trace_op *op, void *context)
{
    const struct staged_heap *staged = context;
    return replay_op(staged->stage, staged->heap, op);
}

bool trace_runs_on_threads_in(const struct stage *stage, int heap)
{
    if (heap < 0)
        return false;
    bool runs = replay_on_threads(stage->trace, perform, &(struct staged_heap){stage, heap});
    memdestroy(heap);
    return runs;
}

static int64_t nanoseconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * NANOSECONDS_PER_SECOND + now.tv_nsec;
}

double nanoseconds_per_op(struct stage *stage, const struct heap_setup *setup, long n_bytes)
{
    const struct trace *trace = stage->trace;
    int64_t quickest = INT64_MAX;
    for (int n = affordable_replays(trace, n_bytes, TIMING_BUDGET, 1, MOST_TIMINGS); n > 0; n--) {
        int heap = stage_open_heap(stage, setup, n_bytes, 0);
        if (heap < 0)
            return -1;
        int64_t start = nanoseconds_now();
        bool runs = replay_until_full(stage, heap) == trace->n_ops;
        int64_t elapsed = nanoseconds_now() - start;
        memdestroy(heap);
        if (!runs)
            return -1;
        if (elapsed < quickest)
            quickest = elapsed;
    }
    return trace->n_ops == 0 ? 0 : (double)quickest / (double)trace->n_ops;
}
