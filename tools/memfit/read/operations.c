/* Turns a file's calls into operations that keep the promises in trace.h. */
#include "reader.h"

#include "text.h"

#include <stdlib.h>

enum { FIRST_CAPACITY = 256 };

static bool refuse_for_memory(struct reader *reader)
{
    return refuse(reader, "there is not enough memory to hold the trace");
}

static bool append(struct reader *reader, struct trace_op op)
{
    struct trace *trace = reader->trace;
    if (trace->n_ops == TRACE_MAX_OPERATIONS) {
        return refuse(reader, "more than the limit of %s operations; keep the start with 'head'",
                      grouped(TRACE_MAX_OPERATIONS).text);
    }
    if (trace->n_ops == reader->ops_capacity) {
        size_t capacity = trace->n_ops == 0 ? FIRST_CAPACITY : 2 * trace->n_ops;
        struct trace_op *ops = reallocarray(trace->ops, capacity, sizeof *ops);
        if (ops == NULL)
            return refuse_for_memory(reader);
        trace->ops = ops;
        reader->ops_capacity = capacity;
    }
    trace->ops[trace->n_ops++] = op;
    return true;
}

/* Gives the block of an allocation or reallocation its name and size, and adds the operation. */
static bool append_request(struct reader *reader, struct trace_op op, struct block_name name,
                           int64_t old_size)
{
    struct trace *trace = reader->trace;
    if (__builtin_add_overflow(reader->live_bytes, op.size - old_size, &reader->live_bytes))
        return refuse(reader, "the live blocks add up to more than any machine can address");
    if (reader->live_bytes > trace->peak_live_bytes)
        trace->peak_live_bytes = reader->live_bytes;
    if (op.size > trace->largest_request)
        trace->largest_request = op.size;

    reader->live.blocks[op.id].size = op.size;
    if (!name.is_null)
        live_give_name(&reader->live, op.id, name.number);
    return append(reader, op);
}

uint32_t find_block(const struct reader *reader, struct block_name name)
{
    return name.is_null ? NO_ID : live_find(&reader->live, name.number);
}

bool add_nothing(struct reader *reader)
{
    return append(reader, (struct trace_op){.kind = TRACE_NOTHING});
}

bool add_alloc(struct reader *reader, struct block_name name, int64_t size, uint64_t alignment)
{
    if (size == 0)
        return add_nothing(reader);
    struct trace_op op = {.kind = TRACE_ALLOC,
                          .id = live_take_id(&reader->live),
                          .size = size,
                          .alignment_shift = (uint8_t)__builtin_ctzll(alignment)};
    if (op.id == NO_ID)
        return refuse_for_memory(reader);
    reader->trace->n_ids = reader->live.n_ids;
    if ((int64_t)alignment > reader->trace->largest_alignment)
        reader->trace->largest_alignment = (int64_t)alignment;
    return append_request(reader, op, name, 0);
}

bool add_realloc(struct reader *reader, uint32_t id, struct block_name new_name, int64_t size)
{
    if (id == NO_ID)
        return add_alloc(reader, new_name, size, 1);
    if (size == 0)
        return add_free(reader, id);
    int64_t old_size = reader->live.blocks[id].size;
    struct trace_op op = {.kind = TRACE_REALLOC,
                          .id = id,
                          .size = size,
                          .grows_huge_block = old_size > TRACE_HUGE_BYTES && size > old_size};
    live_drop_name(&reader->live, id);
    return append_request(reader, op, new_name, old_size);
}

bool add_free(struct reader *reader, uint32_t id)
{
    if (id == NO_ID)
        return add_nothing(reader);
    int64_t size = reader->live.blocks[id].size;
    reader->live_bytes -= size;
    live_drop_name(&reader->live, id);
    live_return_id(&reader->live, id);
    return append(reader, (struct trace_op){.kind = TRACE_FREE, .id = id, .size = size});
}
