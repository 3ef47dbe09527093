/* The instructions of an allocation and its free. Unlike a time, the count has no noise. */
#include "driver.h"

#include <stdlib.h>

static const struct request {
    const char *name, *arguments;
    double target; /* for the preloaded library */
} REQUESTS[] = {
    {"64-bytes", "-s64", 55},
    {"100-kB", "-s100000", 0},
    {"128-aligned-64", "-s128 -a64", 0},
};

/* A peer may not run under Valgrind, which is no failure of ours. */
static void count(const struct request *request, int allocator)
{
    const struct allocator *counted = &allocators[allocator];
    char *command =
        formatted("bench/count.sh '%s' '%s/%s' %s", counted->library ? counted->library : "",
                  options.folder, counted->program, request->arguments);
    struct outcome outcome = process_run(command, NULL, NULL);
    struct row row = {.subject = counted->name,
                      .workload = request->name,
                      .baseline = "-",
                      .at_most = allocator == PRELOAD ? request->target : 0};
    row.figure.of_round[0] = strtod(outcome.output, NULL);
    if (outcome.succeeded)
        report_line(&row, "");
    else if (allocator < FIRST_PEER)
        note_failure(command, counted->name, outcome.output);
    else
        printf("%s does not run under callgrind\n", counted->name);
    free(command);
}

void section_instructions(void)
{
    if (!process_run("command -v valgrind", NULL, NULL).succeeded) {
        puts("Skipping it: valgrind is not installed (./run bench installs it)");
        return;
    }
    options.rounds = 1;
    for (int i = 0; i < COUNT(REQUESTS); i++)
        for (int allocator = 0; allocator < n_allocators; allocator++)
            if (is_chosen(REQUESTS[i].name) && allocators[allocator].usable &&
                allocator != LIBMEM_SO)
                count(&REQUESTS[i], allocator);
}
