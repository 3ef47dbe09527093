/* The instructions and atomic operations of an allocation and its free. These have no noise. */
#include "driver.h"

#include <stdlib.h>

enum { MANY_STEPS = 20000, FEW_STEPS = 2000 };

static const struct request {
    const char *name, *arguments;
    int steps; /* few, where an allocator may make a system call in each */
    struct {
        double preloaded, by_memalloc, atomics;
    } target;
} REQUESTS[] = {
    {"64-bytes", "-s64", MANY_STEPS, {55, 65, 0}},
    {"100-kB", "-s100000", MANY_STEPS, {0, 0, 0}},
    {"128-aligned-64", "-s128 -a64", MANY_STEPS, {0, 0, 0}},
    {"3-MiB", "-s3145728", FEW_STEPS, {350, 350, 1}},
    {"32-MiB", "-s33554432", FEW_STEPS, {350, 350, 1}},
    {"64-KiB-aligned-64-KiB", "-s65536 -a65536", FEW_STEPS, {350, 350, 1}},
};

/* The second table's rows wait here until the first is written. */
static struct row atomics[COUNT(REQUESTS) * (MOST_ALLOCATORS + 1)];
static int n_atomics;

bool valgrind_is_installed(void)
{
    bool is_installed = process_run("command -v valgrind", NULL, NULL).succeeded;
    if (!is_installed)
        puts("Skipping callgrind's counts: valgrind is not installed (./run bench installs it)");
    return is_installed;
}

/* A peer may not run under Valgrind, which is no failure of ours. */
static void count(const struct request *request, int allocator, const char *subject,
                  const char *flags)
{
    const struct allocator *counted = &allocators[allocator];
    const bool is_ours = allocator < FIRST_PEER;
    char *command =
        formatted("bench/count.sh '%s' %d '%s/%s' %s %s", counted->library ? counted->library : "",
                  request->steps, options.folder, counted->program, flags, request->arguments);
    struct outcome outcome = process_run(command, NULL, NULL);
    if (outcome.succeeded) {
        struct row row = {.subject = subject, .workload = request->name, .baseline = "-"};
        if (is_ours)
            row.at_most =
                allocator == PRELOAD ? request->target.preloaded : request->target.by_memalloc;
        row.figure.of_round[0] = strtod(outcome.output, &outcome.output);
        report_line(&row, "");
        row.at_most = is_ours ? request->target.atomics : 0;
        row.figure.of_round[0] = strtod(outcome.output, NULL);
        atomics[n_atomics++] = row;
    } else if (is_ours) {
        note_failure(command, subject, outcome.output);
    } else {
        printf("%s does not run under callgrind\n", subject);
    }
    free(command);
}

void section_instructions(void)
{
    if (!valgrind_is_installed())
        return;
    options.rounds = 1;
    for (int i = 0; i < COUNT(REQUESTS); i++) {
        for (int allocator = 0; allocator < n_allocators; allocator++) {
            if (!is_chosen(REQUESTS[i].name) || !allocators[allocator].usable)
                continue;
            count(&REQUESTS[i], allocator, allocators[allocator].name, "");
            if (allocator == LIBMEM_A)
                count(&REQUESTS[i], allocator, "growing", "-g");
        }
    }

    report_end();
    report_begin("atomics");
    puts("\nTheir atomic operations");
    for (int i = 0; i < n_atomics; i++)
        report_line(&atomics[i], "");
}
