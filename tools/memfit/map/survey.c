/*
 * A heap's "history" is one packed list. For each frame that the heap reaches it holds:
 *
 *     for each listed block born since the last frame: its offset less the end of the one before,
 *         and its padding
 *     footprint, largest_free, free_bytes, free_blocks
 *     if there is dust: runs of cells, each (length - 1) * DUST_LEVELS + how full they are
 */
#include "survey.h"

#include "inspect.h"
#include "packed.h"
#include "text.h"
#include "zeroed.h"

#include <inttypes.h>
#include <string.h>

enum { DUST_LEVELS = 16 };

struct placement {
    long offset, size, usable; /* usable is 0 while the id is not live */
    bool is_dust;
};

struct survey {
    FILE *out;
    struct stage *stage;
    const struct mapped_heap *heap;
    int handle;
    struct extent arena;
    struct placement *by_id;
    const struct life *next_life, *end_of_lives;
    long previous_end;
    long *dust; /* bytes in each cell */
    size_t n_cells;
    long cell_bytes;
};

void survey_try(struct mapped_heap *heap, struct stage *stage, const struct policy *policy,
                long n_bytes)
{
    const struct trace *trace = stage->trace;
    *heap = (struct mapped_heap){.end_time = trace->n_ops};
    find_fit(stage, policy, &heap->fit);
    heap->n_bytes = n_bytes ? n_bytes : heap->fit.smallest_heap;
    if (heap->n_bytes == 0)
        return;

    int handle = stage_open_heap(stage, &heap->fit.setup, heap->n_bytes, 0);
    if (handle < 0) {
        snprintf(heap->fit.obstacle, sizeof heap->fit.obstacle, "no heap of %s can be opened",
                 counted(heap->n_bytes, "byte").text);
        heap->n_bytes = 0;
        return;
    }
    heap->end_time = replay_until_full(stage, handle);
    memdestroy(handle);
}

static void perform(struct survey *survey, size_t index)
{
    const struct trace_op *op = &survey->stage->trace->ops[index];
    if (!replay_op(survey->handle, op, survey->stage->blocks))
        errx(EXIT_FAILURE, "two replays differ at operation %zu", index + 1);
    if (op->kind == TRACE_NOTHING)
        return;
    struct placement *place = &survey->by_id[op->id];
    if (op->kind == TRACE_FREE) {
        place->usable = 0;
        return;
    }

    const char *block = survey->stage->blocks[op->id];
    place->offset = block - survey->stage->buffer;
    place->size = (long)op->size;
    place->usable =
        survey->heap->fit.setup.policy->flags == MEM_BUMP ? place->size : memsize(block);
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

static void write_frame(struct survey *survey)
{
    long top = survey->arena.start;
    for (size_t id = 0; id < survey->stage->trace->n_ids; id++) {
        const struct placement *place = &survey->by_id[id];
        if (place->usable == 0)
            continue;
        if (place->offset + place->usable > top)
            top = place->offset + place->usable;
        if (place->is_dust)
            scatter(survey, place);
    }

    struct mem_stats stats = inspect_stats(survey->handle, survey->heap->fit.setup.policy);
    pack(survey->out, top - survey->arena.start);
    pack(survey->out, stats.largest_free);
    pack(survey->out, stats.free_bytes);
    pack(survey->out, stats.free_blocks);
    write_dust(survey);
}

static void write_history(struct survey *survey, const struct timeline *timeline)
{
    size_t time = 0;
    fputs(",\"history\":\"", survey->out);
    for (size_t i = 0; i < timeline->n_frames; i++) {
        if (timeline->frames[i].time > survey->heap->end_time)
            break;
        while (time < timeline->frames[i].time)
            perform(survey, time++);
        write_frame(survey);
    }
    putc('"', survey->out);
}

static void write_failure(const struct survey *survey)
{
    const struct trace_op *op = &survey->stage->trace->ops[survey->heap->end_time];
    struct extent holes[MOST_HOLES_SHOWN];
    size_t n_holes = inspect_largest_holes(survey->handle, survey->stage->buffer, holes);

    fprintf(survey->out,
            ",\"failure\":{\"time\":%zu,\"size\":%" PRId64 ",\"alignment\":%" PRIu64
            ",\"isRealloc\":%s,\"holes\":[",
            survey->heap->end_time, op->size, UINT64_C(1) << op->alignment_shift,
            op->kind == TRACE_REALLOC ? "true" : "false");
    for (size_t i = 0; i < n_holes; i++)
        fprintf(survey->out, "%s{\"start\":%ld,\"end\":%ld}", i ? "," : "", holes[i].start,
                holes[i].end);
    fputs("]}", survey->out);
}

static void write_picture(FILE *out, const struct mapped_heap *heap, struct stage *stage,
                          const struct timeline *timeline, size_t n_cells)
{
    struct survey survey = {
        .out = out,
        .stage = stage,
        .heap = heap,
        .handle = stage_open_heap(stage, &heap->fit.setup, heap->n_bytes, 0),
        .by_id = zeroed(stage->trace->n_ids, sizeof *survey.by_id),
        .next_life = timeline->lives,
        .end_of_lives = timeline->lives + timeline->n_lives,
        .dust = zeroed(n_cells, sizeof *survey.dust),
        .n_cells = timeline->has_dust ? n_cells : 0,
        .cell_bytes = (heap->n_bytes - 1) / (long)n_cells + 1,
    };
    if (survey.handle < 0)
        errx(EXIT_FAILURE, "cannot open a heap of %s bytes again", grouped(heap->n_bytes).text);
    survey.arena = inspect_arena(survey.handle, stage->buffer);
    fprintf(out, ",\"arena\":{\"start\":%ld,\"end\":%ld},\"cells\":%zu,\"cellBytes\":%ld",
            survey.arena.start, survey.arena.end, survey.n_cells, survey.cell_bytes);

    write_history(&survey, timeline);
    if (heap->end_time < stage->trace->n_ops)
        write_failure(&survey);
    memdestroy(survey.handle);
    free(survey.by_id);
    free(survey.dust);
}

void survey_write(FILE *out, const struct mapped_heap *heap, struct stage *stage,
                  const struct timeline *timeline, size_t n_cells)
{
    fprintf(out, "{\"policy\":\"%s\",\"size\":%ld,\"smallest\":%ld,\"obstacle\":",
            heap->fit.setup.policy->name, heap->n_bytes, heap->fit.smallest_heap);
    write_json_string(out, heap->fit.obstacle);
    if (heap->n_bytes > 0)
        write_picture(out, heap, stage, timeline, n_cells);
    putc('}', out);
}
