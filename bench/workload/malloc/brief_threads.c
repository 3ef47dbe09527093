/*
 * Brief threads: a step is one thread's whole life. It replaces the blocks that an earlier thread
 * left, a few times over, and leaves its own to a later one.
 */
#include "touch.h"
#include "workload/workload.h"

#include <errno.h>

enum { REPLACEMENTS = 4 };

struct lane {
    pthread_t thread;
    unsigned char **blocks;
    long live;
    uint64_t random;
};

static void *replace_blocks(void *argument)
{
    struct lane *lane = argument;
    uint64_t state = lane->random;
    for (int pass = 0; pass < REPLACEMENTS; pass++) {
        for (long i = 0; i < lane->live; i++) {
            size_t size = random_size(random_next(&state));
            free_touched(lane->blocks[i]);
            lane->blocks[i] = touch_ends(malloc(size), size);
        }
    }
    lane->random = state;
    return NULL;
}

struct figure run_brief_threads(const struct settings *settings)
{
    struct lane *lanes = table_new(settings->threads, sizeof *lanes);
    for (long i = 0; i < settings->threads; i++)
        lanes[i] = (struct lane){.blocks = table_new(settings->live, sizeof(void *)),
                                 .live = settings->live,
                                 .random = (uint64_t)i};

    struct duration total = {0}, start = clock_now();
    for (long step = 0; step < settings->steps + settings->threads; step++) {
        struct lane *lane = &lanes[step % settings->threads];
        if (step >= settings->threads)
            pthread_join(lane->thread, NULL);
        if (step < settings->steps &&
            (errno = pthread_create(&lane->thread, NULL, replace_blocks, lane)))
            err(EXIT_FAILURE, "cannot start a thread");
    }
    clock_add_since(&total, start);
    return figure_per_step(total, settings->steps);
}
