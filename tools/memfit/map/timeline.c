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
    if (a->is_marked != b->is_marked)
        return COMPARE(b->is_marked, a->is_marked);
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

/* Making room for as many again keeps the sorting rare. */
static void add_life(struct timeline *timeline, size_t *capacity, struct life life,
                     size_t most_lives)
{
    if (timeline->n_lives > 2 * most_lives)
        timeline_keep_largest(timeline, most_lives);
    timeline->lives = with_room(timeline->lives, timeline->n_lives, capacity, sizeof life);
    timeline->lives[timeline->n_lives++] = life;
}

/* Fills in the frames' totals, and lists each block that lives to see a frame. */
static void follow_lives(struct timeline *timeline, const struct trace *trace,
                         const struct timeline_plan *plan)
{
    struct life *by_id = zeroed(trace->n_ids, sizeof *by_id);
    struct frame now = {0}, *next_frame = &timeline->frames[1];
    size_t capacity = 1, n_marks_passed = 0, never = trace->n_ops + 1;
    timeline->lives = zeroed(capacity, sizeof *timeline->lives);

    while (now.time < trace->n_ops) {
        const struct trace_op *op = op_at(trace, now.time++);
        bool is_marked = false;
        for (; n_marks_passed < plan->n_marked && plan->marked_births[n_marks_passed] == now.time;
             n_marks_passed++)
            is_marked = true;
        if (op->kind != TRACE_NOTHING) {
            struct life *life = &by_id[op->id];
            if (life->size > 0 && life->birth <= next_frame[-1].time) {
                life->death = now.time;
                add_life(timeline, &capacity, *life, plan->most_lives);
            }
            now.live_bytes += size_after(op) - life->size;
            now.live_blocks += (op->kind == TRACE_ALLOC) - (op->kind == TRACE_FREE);
            *life =
                (struct life){.size = size_after(op),
                              .birth = now.time,
                              .death = never,
                              .allocated = op->kind == TRACE_REALLOC ? life->allocated : now.time,
                              .freed = never,
                              .site = site_of_op(trace, now.time - 1),
                              .is_marked = is_marked};
        }
        if (now.time == next_frame->time)
            *next_frame++ = now;
    }

    for (size_t id = 0; id < trace->n_ids; id++)
        if (by_id[id].size > 0)
            add_life(timeline, &capacity, by_id[id], plan->most_lives);
    free(by_id);
    qsort(timeline->lives, timeline->n_lives, sizeof *timeline->lives, by_birth);
    timeline_keep_largest(timeline, plan->most_lives);
}

/* A block's listed lives wait in a chain until it is freed. Links count from 1. */
static void find_frees(struct timeline *timeline, const struct trace *trace)
{
    size_t *latest = zeroed(trace->n_ids, sizeof *latest), n_born = 0;
    size_t *earlier = zeroed(timeline->n_lives, sizeof *earlier);
    for (size_t time = 1; time <= trace->n_ops; time++) {
        const struct trace_op *op = op_at(trace, time - 1);
        if (n_born < timeline->n_lives && timeline->lives[n_born].birth == time) {
            earlier[n_born] = latest[op->id];
            latest[op->id] = ++n_born;
        }
        for (; op->kind == TRACE_FREE && latest[op->id] != 0;
             latest[op->id] = earlier[latest[op->id] - 1])
            timeline->lives[latest[op->id] - 1].freed = time;
    }
    free(latest);
    free(earlier);
}

void timeline_build(struct timeline *timeline, const struct trace *trace,
                    const struct timeline_plan *plan)
{
    *timeline = (struct timeline){.peak_time = time_of_peak(trace)};
    choose_frames(timeline, trace->n_ops, plan->n_steps, plan->landmarks, plan->n_landmarks);
    follow_lives(timeline, trace, plan);
    find_frees(timeline, trace);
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
