#include "timeline.h"

#include "replay/replay.h"
#include "util/zeroed.h"

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static int by_time(const void *left, const void *right)
{
    const struct frame *a = left, *b = right;
    return COMPARE(a->time, b->time);
}

static int by_birth(const void *left, const void *right)
{
    const struct life *a = left, *b = right;
    return COMPARE(a->birth, b->birth);
}

/* Among equals the longest-lived come first, since they are what keeps holes apart. */
static int largest_first(const void *left, const void *right)
{
    const struct life *a = left, *b = right;
    if (a->size != b->size)
        return COMPARE(b->size, a->size);
    if (a->death - a->birth != b->death - b->birth)
        return COMPARE(b->death - b->birth, a->death - a->birth);
    return by_birth(a, b);
}

static int64_t size_after(const struct trace_op *op)
{
    return op->kind == TRACE_FREE ? 0 : op->size;
}

static void choose_frames(struct timeline *timeline, size_t n_ops, size_t n_steps,
                          const size_t *landmarks, size_t n_landmarks)
{
    struct frame *frames = zeroed(n_steps + n_landmarks + 2, sizeof *frames);
    size_t count = 0;
    for (uint64_t step = 0; step <= n_steps; step++)
        frames[count++].time = (size_t)(step * n_ops / n_steps);
    for (size_t i = 0; i < n_landmarks; i++)
        frames[count++].time = landmarks[i];
    frames[count++].time = timeline->peak_time;

    qsort(frames, count, sizeof *frames, by_time);
    timeline->frames = frames;
    timeline->n_frames = 1;
    for (size_t i = 1; i < count; i++)
        if (frames[i].time != frames[timeline->n_frames - 1].time)
            frames[timeline->n_frames++] = frames[i];
}

/* For each operation, when its block is freed. The caller frees them. */
static uint32_t *find_free_times(const struct trace *trace)
{
    uint32_t *by_op = zeroed(trace->n_ops, sizeof *by_op);
    uint32_t *by_id = zeroed(trace->n_ids + 1, sizeof *by_id);
    for (size_t i = trace->n_ops; i-- > 0;) {
        const struct trace_op *op = &trace->ops[i];
        if (op->kind == TRACE_FREE)
            by_id[op->id] = (uint32_t)i + 1;
        by_op[i] = by_id[op->id] != 0 ? by_id[op->id] : (uint32_t)trace->n_ops + 1;
    }
    free(by_id);
    return by_op;
}

/* Fills in the frames' totals, and lists each block that lives to see a frame. */
static void follow_lives(struct timeline *timeline, const struct trace *trace)
{
    struct life *by_id = zeroed(trace->n_ids, sizeof *by_id);
    uint32_t *free_times = find_free_times(trace);
    struct frame now = {0}, *next_frame = &timeline->frames[1];
    timeline->lives = zeroed(trace->n_ops, sizeof *timeline->lives);

    while (now.time < trace->n_ops) {
        const struct trace_op *op = &trace->ops[now.time++];
        if (op->kind != TRACE_NOTHING) {
            struct life *life = &by_id[op->id];
            if (life->size > 0 && life->birth <= next_frame[-1].time) {
                life->death = (uint32_t)now.time;
                timeline->lives[timeline->n_lives++] = *life;
            }
            now.live_bytes += size_after(op) - life->size;
            now.live_blocks += (op->kind == TRACE_ALLOC) - (op->kind == TRACE_FREE);
            *life = (struct life){.size = size_after(op),
                                  .birth = (uint32_t)now.time,
                                  .death = (uint32_t)trace->n_ops + 1,
                                  .allocated = op->kind == TRACE_REALLOC ? life->allocated
                                                                         : (uint32_t)now.time,
                                  .freed = free_times[now.time - 1]};
        }
        if (now.time == next_frame->time)
            *next_frame++ = now;
    }

    for (size_t id = 0; id < trace->n_ids; id++)
        if (by_id[id].size > 0)
            timeline->lives[timeline->n_lives++] = by_id[id];
    qsort(timeline->lives, timeline->n_lives, sizeof *timeline->lives, by_birth);
    free(by_id);
    free(free_times);
}

void timeline_build(struct timeline *timeline, const struct trace *trace, size_t n_steps,
                    const size_t *landmarks, size_t n_landmarks)
{
    *timeline = (struct timeline){.peak_time = time_of_peak(trace)};
    choose_frames(timeline, trace->n_ops, n_steps, landmarks, n_landmarks);
    follow_lives(timeline, trace);
}

void timeline_keep_largest(struct timeline *timeline, size_t n_kept)
{
    if (timeline->n_lives <= n_kept)
        return;
    qsort(timeline->lives, timeline->n_lives, sizeof *timeline->lives, largest_first);
    qsort(timeline->lives, n_kept, sizeof *timeline->lives, by_birth);
    timeline->n_lives = n_kept;
    timeline->has_dust = true;
}

void timeline_release(struct timeline *timeline)
{
    free(timeline->frames);
    free(timeline->lives);
}
