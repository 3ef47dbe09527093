/*
 * A heap's "history" is one packed list. For each frame that the heap reaches it holds:
 *
 *     for each listed block born since the last frame: its offset less the end of the one before,
 *         and its padding
 *     footprint, largest_free, free_bytes, free_blocks
 *     how many of the last frame's stretches are gone, and how many stay before each of them
 *     how many stretches are new, and for each its start less the last one's, size and n_holes
 *     if there is dust: runs of cells, each (length - 1) * DUST_LEVELS + how full they are
 */
#include "survey.h"

#include "packed.h"
#include "remedy.h"
#include "util/text.h"
#include "util/zeroed.h"

#include <inttypes.h>
#include <string.h>

enum {
    DUST_LEVELS = 16,
    CELLS_IN_SHORTEST_STRETCH = 8, /* among dust; it keeps their number down */
};

struct placement {
    long offset, size, usable; /* usable is 0 while the id is not live */
    bool is_dust;
};

struct survey {
    FILE *out;
    struct stage *stage;
    const struct mapped_heap *mapped;
    struct open_heap heap;
    struct snapshot snapshot; /* of the last frame */
    struct placement *by_id;
    const struct life *next_life, *end_of_lives;
    long previous_end;
    long *dust; /* bytes in each cell */
    size_t n_cells;
    long cell_bytes;
};

/* An arena of a chosen size is for a textbook's example, which has the usual parameters. */
static int parm1_for(const struct policy *policy, struct heap_wish wish)
{
    if ((policy->flags & (MEM_BUDDY | MEM_FIBONACCI | MEM_SLAB)) == 0)
        return ANY_PARM1;
    return wish.parm1 == ANY_PARM1 && wish.is_arena ? 0 : wish.parm1;
}

void survey_try(struct mapped_heap *heap, struct stage *stage, const struct policy *policy,
                struct heap_wish wish)
{
    const struct trace *trace = stage->trace;
    *heap = (struct mapped_heap){.end_time = trace->n_ops, .is_arena = wish.is_arena};
    find_fit(stage, policy, parm1_for(policy, wish), &heap->fit);
    heap->n_bytes = wish.n_bytes ? wish.n_bytes : heap->fit.smallest_heap;
    if (heap->n_bytes == 0)
        return;

    struct open_heap open = inspect_open(stage, &heap->fit.setup, heap->n_bytes, wish.is_arena);
    if (open.handle < 0) {
        snprintf(heap->fit.obstacle, sizeof heap->fit.obstacle, "no heap of %s can be opened%s%s",
                 counted(heap->n_bytes, "byte").text, *stage->refusal ? ": " : "", stage->refusal);
        heap->n_bytes = 0;
        return;
    }
    heap->end_time = replay_until_full(stage, open.handle);
    if (heap->end_time < trace->n_ops)
        find_pins(&heap->pins, &open, heap->end_time);
    memdestroy(open.handle);
    if (heap->end_time < trace->n_ops)
        heap->remedy = find_remedy(stage, &heap->fit, heap->n_bytes, wish.is_arena);
}

static void perform(struct survey *survey, size_t index)
{
    const struct trace_op *op = op_at(survey->stage->trace, index);
    if (!replay_op(survey->stage, survey->heap.handle, op))
        errx(EXIT_FAILURE, "two replays differ at operation %zu", index + 1);
    if (op->kind == TRACE_NOTHING)
        return;
    struct placement *place = &survey->by_id[op->id];
    if (op->kind == TRACE_FREE) {
        place->usable = 0;
        return;
    }

    struct extent block = inspect_block(&survey->heap, op->id, op->size);
    place->offset = block.start;
    place->size = (long)op->size;
    place->usable = block.end - block.start;
    place->is_dust =
        survey->next_life == survey->end_of_lives || survey->next_life->birth != index + 1;
    if (place->is_dust)
        return;
    pack_signed(survey->out, place->offset - survey->previous_end);
    pack(survey->out, place->usable - op->size);
    survey->previous_end = place->offset + place->usable;
    survey->next_life++;
}

/* Padding is left out, as it is for the tiny blocks that are listed. */
static void scatter(struct survey *survey, const struct placement *place)
{
    const long end = place->offset + place->size;
    for (long start = place->offset, cell = start / survey->cell_bytes; start < end; cell++) {
        long room = survey->cell_bytes - (start - cell * survey->cell_bytes);
        long part = end - start < room ? end - start : room;
        survey->dust[cell] += part;
        start += part;
    }
}

/* Only an empty cell is level 0, since one stray block is enough to split a hole. */
static int64_t dust_level(const struct survey *survey, size_t cell)
{
    return ((int64_t)survey->dust[cell] * (DUST_LEVELS - 1) + survey->cell_bytes - 1) /
           survey->cell_bytes;
}

static void write_dust(struct survey *survey)
{
    for (size_t start = 0, end = 0; start < survey->n_cells; start = end) {
        int64_t level = dust_level(survey, start);
        while (end < survey->n_cells && dust_level(survey, end) == level)
            end++;
        pack(survey->out, (int64_t)(end - start - 1) * DUST_LEVELS + level);
    }
    memset(survey->dust, 0, survey->n_cells * sizeof *survey->dust);
}

/* Sets is_missing[i] for each stretch of `from` that `other` lacks, and returns how many. */
static int64_t find_missing(const struct snapshot *from, const struct snapshot *other,
                            bool *is_missing)
{
    int64_t count = 0;
    for (size_t i = 0, k = 0; i < from->n_stretches; i++) {
        const struct stretch *stretch = &from->stretches[i];
        while (k < other->n_stretches && other->stretches[k].start < stretch->start)
            k++;
        is_missing[i] =
            k == other->n_stretches || memcmp(stretch, &other->stretches[k], sizeof *stretch) != 0;
        count += is_missing[i];
    }
    return count;
}

static void write_stretches(FILE *out, const struct snapshot *old, const struct snapshot *new)
{
    bool *is_missing = zeroed(old->n_stretches + new->n_stretches, sizeof *is_missing);
    pack(out, find_missing(old, new, is_missing));
    for (size_t i = 0, next = 0; i < old->n_stretches; i++) {
        if (is_missing[i]) {
            pack(out, (int64_t)(i - next));
            next = i + 1;
        }
    }
    pack(out, find_missing(new, old, is_missing));
    long last_start = 0;
    for (size_t i = 0; i < new->n_stretches; i++) {
        if (is_missing[i]) {
            pack(out, new->stretches[i].start - last_start);
            pack(out, new->stretches[i].size);
            pack(out, new->stretches[i].n_holes);
            last_start = new->stretches[i].start;
        }
    }
    free(is_missing);
}

static void write_frame(struct survey *survey)
{
    long top = survey->heap.arena.start;
    for (size_t id = 0; id < survey->stage->trace->n_ids; id++) {
        const struct placement *place = &survey->by_id[id];
        if (place->usable == 0)
            continue;
        if (place->offset + place->usable > top)
            top = place->offset + place->usable;
        if (place->is_dust)
            scatter(survey, place);
    }

    struct snapshot snapshot = inspect_snapshot(
        &survey->heap, survey->n_cells > 0 ? CELLS_IN_SHORTEST_STRETCH * survey->cell_bytes : 0);
    pack(survey->out, top - survey->heap.arena.start);
    pack(survey->out, snapshot.stats.largest_free);
    pack(survey->out, snapshot.stats.free_bytes);
    pack(survey->out, snapshot.stats.free_blocks);
    write_stretches(survey->out, &survey->snapshot, &snapshot);
    free(survey->snapshot.stretches);
    survey->snapshot = snapshot;
    write_dust(survey);
}

static void write_history(struct survey *survey, const struct timeline *timeline)
{
    size_t time = 0;
    fputs(",\"history\":\"", survey->out);
    for (size_t i = 0; i < timeline->n_frames; i++) {
        if (timeline->frames[i].time > survey->mapped->end_time)
            break;
        while (time < timeline->frames[i].time)
            perform(survey, time++);
        write_frame(survey);
    }
    putc('"', survey->out);
}

static void write_extent(FILE *out, const char *before, struct extent extent)
{
    fprintf(out, "%s{\"start\":%ld,\"end\":%ld}", before, extent.start, extent.end);
}

static void write_pins(FILE *out, const struct pins *pins, const struct trace *trace)
{
    fprintf(out, ",\"pinBytes\":%" PRId64 ",\"pins\":[", pins->n_bytes);
    for (size_t i = 0; i < pins->n_blocks; i++)
        write_extent(out, i ? "," : "", pins->blocks[i].extent);
    fprintf(out, "],\"pinSiteCount\":%zu,\"pinSites\":[", pins->n_sites);
    for (size_t i = 0; i < pins->n_sites && i < MOST_PIN_SITES_SHOWN; i++) {
        const struct pin_site *site = &pins->sites[i];
        fprintf(out,
                "%s{\"site\":%" PRIu32 ",\"time\":%zu,\"blocks\":%zu,\"bytes\":%" PRId64
                ",\"name\":",
                i ? "," : "", site->frame, site->first_op + 1, site->n_blocks, site->n_bytes);
        write_json_string(out, frame_name(trace->sites, site->frame).text);
        putc('}', out);
    }
    putc(']', out);
}

static void write_failure(const struct survey *survey)
{
    const struct trace *trace = survey->stage->trace;
    size_t time = survey->mapped->end_time;
    const struct trace_op *op = &trace->ops[time];
    FILE *out = survey->out;
    fprintf(out, ",\"failure\":{\"time\":%zu,\"size\":%" PRId64 ",\"alignment\":%" PRIu64, time,
            op->size, UINT64_C(1) << op->alignment_shift);
    fprintf(out, ",\"remedy\":%ld", survey->mapped->remedy);
    if (site_of_op(trace, time) != NO_FRAME) {
        fputs(",\"caller\":", out);
        write_json_string(out, frame_name(trace->sites, site_of_op(trace, time)).text);
    }
    if (op->kind == TRACE_REALLOC) {
        const struct placement *place = &survey->by_id[op->id];
        fprintf(out, ",\"oldSize\":%ld", place->size);
        write_extent(
            out, ",\"resized\":", (struct extent){place->offset, place->offset + place->usable});
    }
    write_pins(out, &survey->mapped->pins, trace);

    struct extent holes[MOST_HOLES_SHOWN];
    size_t n_holes = inspect_largest_holes(&survey->heap, holes);
    fputs(",\"holes\":[", out);
    for (size_t i = 0; i < n_holes; i++)
        write_extent(out, i ? "," : "", holes[i]);
    fputs("]}", out);
}

static void write_picture(FILE *out, const struct mapped_heap *heap, struct stage *stage,
                          const struct timeline *timeline, size_t n_cells)
{
    const struct heap_setup *setup = &heap->fit.setup;
    struct survey survey = {
        .out = out,
        .stage = stage,
        .mapped = heap,
        .heap = inspect_open(stage, setup, heap->n_bytes, heap->is_arena),
        .by_id = zeroed(stage->trace->n_ids, sizeof *survey.by_id),
        .next_life = timeline->lives,
        .end_of_lives = timeline->lives + timeline->n_lives,
        .dust = zeroed(n_cells, sizeof *survey.dust),
        .n_cells = timeline->has_dust ? n_cells : 0,
        .cell_bytes = (heap->n_bytes - 1) / (long)n_cells + 1,
    };
    if (survey.heap.handle < 0)
        errx(EXIT_FAILURE, "cannot open a heap of %s bytes again", grouped(heap->n_bytes).text);
    write_extent(out, ",\"arena\":", survey.heap.arena);
    fprintf(out,
            ",\"isArena\":%s,\"parm1\":%d,\"largestObject\":%ld,\"cells\":%zu,\"cellBytes\":%ld",
            heap->is_arena ? "true" : "false", setup->parm1, largest_object(setup), survey.n_cells,
            survey.cell_bytes);

    write_history(&survey, timeline);
    if (heap->end_time < stage->trace->n_ops)
        write_failure(&survey);
    memdestroy(survey.heap.handle);
    free(survey.snapshot.stretches);
    free(survey.by_id);
    free(survey.dust);
}

void survey_write(FILE *out, const struct mapped_heap *heap, struct stage *stage,
                  const struct timeline *timeline, size_t n_cells)
{
    fprintf(out, "{\"policy\":\"%s\",\"size\":%ld,\"smallest\":%ld,\"obstacle\":",
            heap->fit.setup.policy->name, heap->n_bytes, heap->fit.smallest_heap);
    write_json_string(out, heap->fit.obstacle);
    if (policy_of(stage->trace) == heap->fit.setup.policy)
        fputs(",\"isOwn\":true", out);
    if (heap->n_bytes > 0)
        write_picture(out, heap, stage, timeline, n_cells);
    putc('}', out);
}
