/* Whatever the bytes, a reader either refuses them with a message or keeps trace.h's promises. */
#include "report/formats.h"

#include <stdlib.h>

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void check_promises(const struct trace *trace)
{
    int64_t *sizes = calloc(trace->n_ids + 1, sizeof *sizes);
    require(sizes != NULL);
    int64_t live_bytes = 0, peak_live_bytes = 0;
    size_t live_blocks = 0, peak_live_blocks = 0;
    for (size_t i = 0; i < trace->n_ops; i++) {
        const struct trace_op *op = &trace->ops[i];
        require(trace->stack_of_op == NULL || trace->stack_of_op[i] < trace->sites->n_stacks);
        require(trace->thread_of_op == NULL || trace->thread_of_op[i] < trace->n_threads);
        if (op->kind == TRACE_NOTHING)
            continue;
        require(op->id < trace->n_ids && op->size > 0 && op->size <= trace->largest_request);
        require((sizes[op->id] == 0) == (op->kind == TRACE_ALLOC));
        require(op->kind != TRACE_FREE || op->size == sizes[op->id]);
        require(op->kind == TRACE_ALLOC || op->alignment_shift == 0);
        require((int64_t)1 << op->alignment_shift <= trace->largest_alignment);

        int64_t new_size = op->kind == TRACE_FREE ? 0 : op->size;
        live_bytes += new_size - sizes[op->id];
        sizes[op->id] = new_size;
        live_blocks += op->kind == TRACE_ALLOC;
        live_blocks -= op->kind == TRACE_FREE;
        peak_live_bytes = live_bytes > peak_live_bytes ? live_bytes : peak_live_bytes;
        peak_live_blocks = live_blocks > peak_live_blocks ? live_blocks : peak_live_blocks;
    }
    require(peak_live_bytes == trace->peak_live_bytes && peak_live_blocks == trace->n_ids);
    free(sizes);
}

/* The ledgers of a second reading must agree with the operations of the first. */
static void print_reports(const struct trace_set *set, FILE *in)
{
    FILE *out = fopen("/dev/null", "w");
    require(out != NULL);
    struct tally tally;
    struct read_options options = tally_open(&tally);
    options.follows_growth = true;
    require(trace_set_read_with(&tally.set, in, "fuzz", out, options));
    tally_finish(&tally);
    require(tally.n_traces == set->n_traces);
    for (size_t i = 0; i < tally.n_owners; i++)
        require(tally.owners[i].costs[LIST_PEAK].bytes == tally.owners[i].largest.peak_live_bytes);
    /* A serial log's failed requests count only in replays. */
    require(set->has_heaps || tally.set.peak_live_bytes == set->peak_live_bytes);

    struct selection all = {{true, true, true, true}, SIZE_MAX};
    print_sites_as_text(out, &tally, all);
    print_sites_as_json(out, &tally, all);
    print_folded_stacks(out, &tally, LIST_PEAK);
    print_diff_as_text(out, &tally, &tally, all);
    if (tally.set.has_stacks)
        print_pprof(out, &tally, LIST_CALLS);
    tally_close(&tally);
    fclose(out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text;
    size_t length;
    FILE *messages = open_memstream(&text, &length);
    FILE *in = fmemopen((void *)data, size, "r");
    require(in != NULL && messages != NULL);

    struct trace_set set;
    bool is_read = trace_set_read(&set, in, "fuzz", messages);
    fclose(messages);
    if (is_read) {
        for (size_t i = 0; i < set.n_traces; i++)
            check_promises(&set.traces[i]);
        rewind(in);
        print_reports(&set, in);
        trace_set_release(&set);
    } else {
        require(length > 0);
    }
    /* Nothing in a file may reach the terminal as a control character. */
    for (size_t i = 0; i < length; i++)
        require(text[i] == '\n' || (unsigned char)text[i] >= ' ');
    free(text);
    fclose(in);
    return 0;
}
