/* The model's driver: it picks a heap and a step, and now and then another thread to take it. */
#include "fuzz/api_model.h"

#include "fuzz/api_model_state.h"
#include "support/workers.h"

#include <stdlib.h>

struct model model;

static const struct {
    step_function *take;
    int weight;
} steps[] = {
    {step_alloc, 38},      {step_free, 20},      {step_realloc, 18},     {step_burst, 4},
    {step_audit, 6},       {step_extend, 4},     {step_take_largest, 3}, {step_bad_free, 4},
    {step_reap, 3},        {step_compact, 4},    {step_mark, 3},         {step_rewind, 3},
    {step_set_handler, 2}, {step_fail_after, 1}, {step_trim, 2},         {step_free_all, 2},
    {step_reset, 1},       {step_destroy, 2},    {step_limit, 3},        {step_keep, 1},
    {step_trace, 1},       {step_retire, 1},     {step_lose_host, 2},
};

enum { TOTAL_WEIGHT = 128, STEPS_PER_OTHER_THREADS_STEP = 16 };

void disagree(const char *file, int line, const char *expected)
{
    fprintf(stderr, "%s:%d: expected %s, with %zu bytes of the program left\nlast report: %s\n",
            file, line, expected, model.length, model.report);
    abort();
}

long choose(long limit)
{
    unsigned long number = 0;
    for (long range = limit - 1; range > 0 && model.length > 0; range >>= 8, model.length--)
        number = number << 8 | *model.program++;
    return (long)(number % (unsigned long)limit);
}

static void keep_report(const char *message, void *context)
{
    (void)context;
    snprintf(model.report, sizeof model.report, "%s", message);
    model.n_reports++;
}

void expect_report_at(const char *file, int line, int error)
{
    if (errno != error || model.n_reports != 1)
        disagree(file, line, "one report, and its errno");
    model.n_reports = 0;
}

static void take_step(void *context)
{
    struct heap *heap = context;
    step_function *take = step_open;
    if (heap->handle) {
        size_t i = 0;
        for (long pick = choose(TOTAL_WEIGHT); pick >= steps[i].weight; i++)
            pick -= steps[i].weight;
        take = steps[i].take;
    }
    errno = 0;
    take(heap);
    EXPECT(model.n_reports == 0);
}

long run_model(const uint8_t *program, size_t length)
{
    model = (struct model){.program = program, .length = length};
    memonerror(keep_report, NULL);
    struct worker other_thread;
    worker_start(&other_thread);
    long n_heaps = 1 + choose(MODEL_HEAPS);
    while (model.length > 0) {
        long pick = choose(MODEL_HEAPS * STEPS_PER_OTHER_THREADS_STEP);
        struct heap *heap = &model.heaps[pick % n_heaps];
        if (pick < MODEL_HEAPS)
            worker_run(&other_thread, take_step, heap);
        else
            take_step(heap);
    }
    for (struct heap *heap = model.heaps; heap < model.heaps + n_heaps; heap++) {
        if (heap->handle) {
            step_audit(heap);
            step_destroy(heap);
        }
    }
    worker_stop(&other_thread);
    EXPECT(model.n_reports == 0);
    return model.serial;
}
