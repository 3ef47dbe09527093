#include "driver.h"

#include <err.h>
#include <libgen.h>
#include <stdlib.h>
#include <unistd.h>

enum { EXIT_USAGE = 2, MOST_LIVE = 1 << 24 };

static const char USAGE[] =
    "usage: bench [-c] [-r rounds] [-w workloads] [-p policies] [-a allocators] [-l live]\n"
    "             [section...]\n"
    "  sections  speed policies scaling heaps memory; all by default\n"
    "  -c  compare CPU time, not wall time: steadier on a busy machine\n"
    "  -r  how many rounds\n"
    "  -w  only these workloads of speed, heaps and memory\n"
    "  -p  only these policies of policies, scaling and heaps\n"
    "  -a  only these allocators\n"
    "  -l  only this many live blocks in policies and scaling\n"
    "Lists take commas:  bench -c -r 3 -p tlsf,best-fit policies\n";

static const char WORKLOAD_NAMES[] =
    "small,eight-heaps,batch,mixed,two-threads,sixteen-threads,hand-off,free,open,fill,resident";

static const struct section {
    const char *name, *title;
    void (*run)(void);
    int rounds;
} SECTIONS[] = {
    {"speed", "the general heap against the peers", section_speed, 7},
    {"policies", "each policy's time over glibc's", section_policies, 5},
    {"scaling", "the same, up to a million live blocks", section_scaling, 3},
    {"heaps", "many heaps, and short-lived ones", section_heaps, 7},
    {"memory", "density and resident memory", section_memory, 3},
};

struct options options;

bool is_listed(const char *list, const char *name)
{
    if (!list)
        return true;
    for (;; list++) {
        size_t length = strcspn(list, ",");
        if (length == strlen(name) && strncmp(list, name, length) == 0)
            return true;
        list += length;
        if (!*list)
            return false;
    }
}

static bool is_workload(const char *name)
{
    return is_listed(WORKLOAD_NAMES, name);
}

static bool is_policy(const char *name)
{
    return policy_named(name) != NULL;
}

static bool is_allocator(const char *name)
{
    for (int i = 0; i < N_ALLOCATORS; i++)
        if (strcmp(allocator_name(i), name) == 0)
            return true;
    return false;
}

static const char *parse_list(bool (*is_known)(const char *name), const char *kind)
{
    char *copy = strdup(optarg);
    for (char *rest = copy, *name; (name = strsep(&rest, ","));)
        if (!is_known(name))
            errx(EXIT_USAGE, "there is no %s \"%s\"", kind, name);
    free(copy);
    return optarg;
}

static int parse_number(int most)
{
    char *end;
    long number = strtol(optarg, &end, 10);
    if (*end || number < 1 || number > most)
        errx(EXIT_USAGE, "\"%s\" is not a number from 1 to %d", optarg, most);
    return (int)number;
}

static void parse_options(int argc, char **argv)
{
    for (int option; (option = getopt(argc, argv, "cr:w:p:a:l:h")) != -1;) {
        switch (option) {
        case 'c':
            options.by_cpu = true;
            break;
        case 'r':
            options.rounds = parse_number(MOST_ROUNDS);
            break;
        case 'w':
            options.workloads = parse_list(is_workload, "workload");
            break;
        case 'p':
            options.policies = parse_list(is_policy, "policy");
            break;
        case 'a':
            options.allocators = parse_list(is_allocator, "allocator");
            break;
        case 'l':
            options.live = parse_number(MOST_LIVE);
            break;
        default:
            fputs(USAGE, option == 'h' ? stdout : stderr);
            exit(option == 'h' ? EXIT_SUCCESS : EXIT_USAGE);
        }
    }
}

static int section_named(const char *name)
{
    for (int i = 0; i < COUNT(SECTIONS); i++)
        if (strcmp(SECTIONS[i].name, name) == 0)
            return i;
    errx(EXIT_USAGE, "there is no section \"%s\"; -h lists them", name);
}

int main(int argc, char **argv)
{
    bool chosen[COUNT(SECTIONS)] = {false};
    parse_options(argc, argv);
    for (int i = optind; i < argc; i++)
        chosen[section_named(argv[i])] = true;
    options.folder = dirname(argv[0]);

    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("Ratios of %s time, lower is better: the rounds' median (lowest-highest). "
           "! marks a missed target.\n",
           options.by_cpu ? "CPU" : "wall");
    allocators_find();

    const int rounds_asked = options.rounds;
    for (int i = 0; i < COUNT(SECTIONS); i++) {
        if (optind < argc && !chosen[i])
            continue;
        options.rounds = rounds_asked ? rounds_asked : SECTIONS[i].rounds;
        report_begin(SECTIONS[i].name, SECTIONS[i].title);
        SECTIONS[i].run();
        report_end();
    }
    report_tally();
    return any_trial_failed() ? EXIT_FAILURE : EXIT_SUCCESS;
}
