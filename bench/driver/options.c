/* The command line, and which workloads, policies and allocators it chooses. */
#include "driver.h"

#include <err.h>
#include <fnmatch.h>
#include <libgen.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_LIVE = 1 << 24, MOST_TENANTS = 999999, MOST_PATTERNS = 64 };

static const char USAGE[] =
    "usage: bench [-c] [-r rounds] [-P name=library]... [-s list] [-w workloads] [-p policies]\n"
    "             [-a allocators] [-l live] [-k tenants] [section...]\n"
    "  sections  suite programs sampling speed patterns sweep instructions sharing requests\n"
    "            lengths trees scaling heaps memory; all by default, but suite only with -s\n"
    "  -c  compare CPU time, not wall time: steadier on a busy machine\n"
    "  -r  how many rounds\n"
    "  -P  a further malloc to preload, or another file for one that has this name\n"
    "  -s  the list of programs for suite, in the form of bench/programs/programs.list\n"
    "  -w  only these workloads, programs or points\n"
    "  -p  only these policies of scaling and heaps\n"
    "  -a  only these allocators: preload, libmem.a, libmem.so, glibc and the other peers\n"
    "  -l  only this many live blocks in scaling\n"
    "  -k  this many tenants in trees\n"
    "Lists take commas and wildcards:  bench -r 3 -a preload,tcmalloc -w 'calloc-*' sweep\n"
    "Run it from the top of the source tree.\n";

struct options options;

static bool pattern_has_chosen[MOST_PATTERNS];

/* Calls `visit` for each pattern of a list, and returns whether any call returned true. */
static bool for_patterns(const char *patterns, const char *name,
                         bool (*visit)(int place, const char *pattern, const char *name))
{
    char *copy = formatted("%s", patterns), *rest = copy;
    bool any = false;
    for (int place = 0; rest; place++) {
        if (place == MOST_PATTERNS)
            errx(EXIT_USAGE, "a list holds at most %d names", MOST_PATTERNS);
        any |= visit(place, strsep(&rest, ","), name);
    }
    free(copy);
    return any;
}

static bool matches(int place, const char *pattern, const char *name)
{
    (void)place;
    return fnmatch(pattern, name, 0) == 0;
}

static bool chooses(int place, const char *pattern, const char *name)
{
    bool match = matches(place, pattern, name);
    pattern_has_chosen[place] |= match;
    return match;
}

bool is_listed(const char *patterns, const char *name)
{
    return !patterns || for_patterns(patterns, name, matches);
}

bool is_chosen(const char *workload)
{
    return !options.workloads || for_patterns(options.workloads, workload, chooses);
}

static bool require_workload(int place, const char *pattern, const char *kind)
{
    if (!pattern_has_chosen[place])
        errx(EXIT_USAGE, "there is no %s \"%s\" in these sections", kind, pattern);
    return true;
}

static bool require_policy(int place, const char *pattern, const char *kind)
{
    for (int i = 0; i < COUNT(POLICIES); i++)
        if (matches(place, pattern, POLICIES[i].name))
            return true;
    errx(EXIT_USAGE, "there is no %s \"%s\"", kind, pattern);
}

static bool require_allocator(int place, const char *pattern, const char *kind)
{
    for (int i = 0; i < n_allocators; i++)
        if (matches(place, pattern, allocators[i].name))
            return true;
    errx(EXIT_USAGE, "there is no %s \"%s\"", kind, pattern);
}

void check_all_were_chosen(void)
{
    if (options.workloads)
        for_patterns(options.workloads, "workload", require_workload);
}

static int parse_number(int most)
{
    char *end;
    long number = strtol(optarg, &end, 10);
    if (*end || number < 1 || number > most)
        errx(EXIT_USAGE, "\"%s\" is not a number from 1 to %d", optarg, most);
    return (int)number;
}

void options_parse(int argc, char **argv)
{
    options.folder = dirname(argv[0]);
    for (int option; (option = getopt(argc, argv, "cr:P:s:w:p:a:l:k:h")) != -1;) {
        switch (option) {
        case 'c':
            options.by_cpu = true;
            break;
        case 'r':
            options.rounds = parse_number(MOST_ROUNDS);
            break;
        case 'P':
            allocator_add(optarg);
            break;
        case 's':
            options.suite = optarg;
            break;
        case 'w':
            options.workloads = optarg;
            break;
        case 'p':
            options.policies = optarg;
            break;
        case 'a':
            options.allocators = optarg;
            break;
        case 'l':
            options.live = parse_number(MOST_LIVE);
            break;
        case 'k':
            options.tenants = parse_number(MOST_TENANTS);
            break;
        default:
            fputs(USAGE, option == 'h' ? stdout : stderr);
            exit(option == 'h' ? EXIT_SUCCESS : EXIT_USAGE);
        }
    }
    if (options.policies)
        for_patterns(options.policies, "policy", require_policy);
    if (options.allocators)
        for_patterns(options.allocators, "allocator", require_allocator);
}
