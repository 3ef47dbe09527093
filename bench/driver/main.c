#include "driver.h"

#include <err.h>
#include <stdlib.h>
#include <unistd.h>

static const struct section {
    const char *name, *title;
    void (*run)(void);
    int rounds;
} SECTIONS[] = {
    {"suite", "outside programs", section_suite, 3},
    {"programs", "real programs", section_programs, 3},
    {"sampling", "the real programs with one sample in 512 KiB", section_sampling, 5},
    {"speed", "the general heap against the peers", section_speed, 7},
    {"patterns", "other ways of using malloc", section_patterns, 5},
    {"sweep", "sizes, alignments, calloc, realloc and threads", section_sweep, 3},
    {"instructions", "an allocation and its free, by callgrind", section_instructions, 1},
    {"sharing", "locks and atomic operations in a thousand calls", section_sharing, 1},
    {"requests", "a heap with a limit for each request", section_requests, 5},
    {"lengths", "requests of one block to a million", section_lengths, 3},
    {"trees", "a growing heap for each tenant", section_trees, 5},
    {"scaling", "each policy's time over glibc's", section_scaling, 3},
    {"heaps", "many fixed heaps, and short-lived ones", section_heaps, 5},
    {"memory", "density and resident memory", section_memory, 1},
};

static int section_named(const char *name)
{
    for (int i = 0; i < COUNT(SECTIONS); i++)
        if (strcmp(SECTIONS[i].name, name) == 0)
            return i;
    errx(EXIT_USAGE, "there is no section \"%s\"; -h lists them", name);
}

int main(int argc, char **argv)
{
    const int suite = section_named("suite");
    bool chosen[COUNT(SECTIONS)];
    options_parse(argc, argv);
    for (int i = 0; i < COUNT(SECTIONS); i++)
        chosen[i] = optind == argc && (i != suite || options.suite);
    for (int i = optind; i < argc; i++)
        chosen[section_named(argv[i])] = true;
    if (chosen[suite] && !options.suite)
        errx(EXIT_USAGE, "suite needs a list of programs: give -s");

    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("Ratios of %s time, lower is better: the rounds' median (lowest-highest). "
           "! marks a missed target.\n",
           options.by_cpu ? "CPU" : "wall");
    allocators_find();

    const int rounds_asked = options.rounds;
    for (int i = 0; i < COUNT(SECTIONS); i++) {
        if (!chosen[i])
            continue;
        options.rounds = rounds_asked ? rounds_asked : SECTIONS[i].rounds;
        printf("\n== %s: %s (rounds: %d) ==\n", SECTIONS[i].name, SECTIONS[i].title,
               options.rounds);
        report_begin(SECTIONS[i].name);
        SECTIONS[i].run();
        report_end();
    }
    check_all_were_chosen();
    report_tally();
    return any_trial_failed() ? EXIT_FAILURE : EXIT_SUCCESS;
}
