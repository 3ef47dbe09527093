#include "verify.h"

#include "util/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    EDGE_BYTES = HEAD_BYTES / 2, /* of a longer block, only this much at each end is filled */
    MOST_TOUCHED = 1 << 26,      /* beyond this, only a sample of the blocks is */
    SAMPLE_RUN = 1024,           /* requests in a row, whose blocks are likely to share pages */
    N_PATTERNS = 251,            /* a prime, so that neighbours rarely share a pattern */
};

struct content {
    int64_t size; /* 0 if the block is not live, or not in the sample */
    uint8_t pattern;
};

struct verifier {
    struct stage *stage;
    int heap;
    long heap_bytes;
    struct content *contents; /* by id */
    size_t n_requests, sample_interval;
    /* Counts up and wraps, so that a block whose bytes have shifted does not pass. */
    unsigned char patterns[N_PATTERNS + 2 * EDGE_BYTES];
};

static size_t head_bytes(int64_t size)
{
    return size < 2 * EDGE_BYTES ? (size_t)size : EDGE_BYTES;
}

static size_t sample_interval(const struct trace *trace, long heap_bytes)
{
    double touched = 0;
    for (size_t i = 0; i < trace->n_ops && touched < (double)heap_bytes; i++) {
        const struct trace_op *op = op_at(trace, i);
        if (op->kind == TRACE_ALLOC || op->kind == TRACE_REALLOC)
            touched += 2.0 * (double)head_bytes(op->size);
    }
    return (size_t)(touched / MOST_TOUCHED) + 1;
}

static void fill(struct verifier *verifier, uint32_t id, int64_t size)
{
    struct content *content = &verifier->contents[id];
    size_t request = verifier->n_requests++;
    content->size = request / SAMPLE_RUN % verifier->sample_interval == 0 ? size : 0;
    content->pattern = (uint8_t)(request % N_PATTERNS);

    char *block = verifier->stage->blocks[id];
    const unsigned char *pattern = verifier->patterns + content->pattern;
    memcpy(block, pattern, head_bytes(content->size));
    if (content->size >= 2 * EDGE_BYTES)
        memcpy(block + size - EDGE_BYTES, pattern + EDGE_BYTES, EDGE_BYTES);
}

/* Checks what was filled of the block's first n_kept bytes. */
static bool is_intact(const struct verifier *verifier, uint32_t id, int64_t n_kept)
{
    const struct content *content = &verifier->contents[id];
    const char *block = verifier->stage->blocks[id];
    const unsigned char *pattern = verifier->patterns + content->pattern;
    size_t head = head_bytes(content->size);
    if (head == 0)
        return true;
    if (memcmp(block, pattern, (int64_t)head < n_kept ? head : (size_t)n_kept) != 0)
        return false;
    return content->size < 2 * EDGE_BYTES || n_kept < content->size ||
           memcmp(block + content->size - EDGE_BYTES, pattern + EDGE_BYTES, EDGE_BYTES) == 0;
}

static const char *check_place(const struct verifier *verifier, const struct trace_op *op)
{
    uintptr_t address = (uintptr_t)verifier->stage->blocks[op->id];
    uintptr_t offset = address - (uintptr_t)verifier->stage->buffer;
    if (offset > (uintptr_t)verifier->heap_bytes || op->size > verifier->heap_bytes - (long)offset)
        return "a block lies outside the buffer";
    if (address % ((uintptr_t)1 << op->alignment_shift) != 0 ||
        (op->size >= BLOCK_ALIGNMENT && address % BLOCK_ALIGNMENT != 0))
        return "a block is misaligned";
    return NULL;
}

/* Returns the fault, or NULL. */
static const char *verify_op(struct verifier *verifier, const struct trace_op *op)
{
    if (op->kind == TRACE_NOTHING)
        return NULL;
    if (!is_intact(verifier, op->id, INT64_MAX))
        return "a live block was overwritten";
    if (!replay_op(verifier->stage, verifier->heap, op))
        return "a request failed that had succeeded before";
    if (op->kind == TRACE_FREE) {
        verifier->contents[op->id].size = 0;
        return NULL;
    }
    const char *fault = check_place(verifier, op);
    if (fault != NULL)
        return fault;
    if (!is_intact(verifier, op->id, op->size < HEAD_BYTES ? op->size : HEAD_BYTES))
        return "a reallocation lost the block's contents";
    fill(verifier, op->id, op->size);
    return NULL;
}

static const char *verify_all(struct verifier *verifier, size_t *n_done)
{
    const struct trace *trace = verifier->stage->trace;
    while (*n_done < trace->n_ops) {
        const char *fault = verify_op(verifier, op_at(trace, (*n_done)++));
        if (fault != NULL)
            return fault;
    }
    for (uint32_t id = 0; id < trace->n_ids; id++) {
        if (!is_intact(verifier, id, INT64_MAX))
            return "a live block was overwritten";
    }
    return memcheck(verifier->heap) == 0 ? NULL : "the heap is damaged";
}

bool verify_replay(struct stage *stage, const struct heap_setup *setup, long n_bytes)
{
    const struct trace *trace = stage->trace;
    struct verifier verifier = {.stage = stage,
                                .heap = stage_open_heap(stage, setup, n_bytes, 0),
                                .heap_bytes = n_bytes,
                                .contents = calloc(trace->n_ids + 1, sizeof(struct content)),
                                .sample_interval = sample_interval(trace, n_bytes)};
    for (size_t i = 0; i < sizeof verifier.patterns; i++)
        verifier.patterns[i] = (unsigned char)(1 + i % N_PATTERNS);

    size_t n_done = 0;
    const char *fault = verifier.heap < 0 || verifier.contents == NULL
                            ? "there is not enough memory to verify the replay"
                            : verify_all(&verifier, &n_done);
    if (fault != NULL) {
        complain_about(trace->name, "%s in %ld bytes, operation %zu: %s", setup->policy->name,
                       n_bytes, n_done, fault);
    }
    if (verifier.heap >= 0)
        memdestroy(verifier.heap);
    free(verifier.contents);
    return fault == NULL;
}
