/* memfit report: its options, and where its trace comes from. */
#include "commands/commands.h"
#include "commands/options.h"
#include "formats.h"
#include "launch/launch.h"
#include "util/text.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char help[] =
    "Usage: memfit report [OPTION]... TRACE\n"
    "       memfit report [OPTION]... -- COMMAND...\n"
    "\n"
    "Prints the call sites that hold the peak, those whose blocks are never freed,\n"
    "and those that allocate most often. A TRACE comes from 'memfit record --stacks';\n"
    "a COMMAND is recorded first. Files and lines need a program built with -g.\n"
    "\n"
    "      --peak      list the sites that hold the peak\n"
    "      --leaks     list the sites whose blocks are never freed\n"
    "      --calls     list the sites that allocate most often\n"
    "  -n, --top N     list N sites, or all for 0; the default is 10, or all in JSON\n"
    "      --json      print one JSON object\n"
    "      --folded    print one list's stacks for a flame graph; the default is --peak\n"
    "      --heaps     follow the command's libmem heaps in place of malloc\n"
    "      --children  follow every process that the command starts\n"
    "  -h, --help      print this help\n"
    "\n"
    "Examples:\n"
    "  memfit report --leaks -- ./server --once\n"
    "  memfit report --folded server.rep | flamegraph.pl >peak.svg\n";

enum { KEEP_GOING = -1, OPERAND = 1, USUAL_SITES = 10, HEADING_WIDTH = 72 };
enum {
    OPTION_LIST = 256,
    OPTION_JSON = OPTION_LIST + N_LISTS,
    OPTION_FOLDED,
    OPTION_HEAPS,
    OPTION_CHILDREN,
    OPTION_STACKS
};

struct request {
    struct selection selection; /* most_sites is 0 until it is chosen */
    bool wants_json, wants_folded;
    struct record_options recording;
    const char *path;
    char **command;
};

static bool parse_top(const char *text, size_t *most_sites)
{
    if (*text == '\0' || text[strspn(text, "0123456789")] != '\0') {
        usage_error("report", "'%s' is not a number of sites", text);
        return false;
    }
    size_t number = strtoul(text, NULL, 10);
    *most_sites = number == 0 ? SIZE_MAX : number;
    return true;
}

/* Returns KEEP_GOING, or the status to exit with. So do the next two. */
static int take_option(struct request *request, int option, char **argv)
{
    switch (option) {
    case OPERAND:
        if (names_program(optarg))
            return usage_error(
                "report", "%s is a program, not a trace; use 'memfit report -- COMMAND'", optarg);
        if (request->path != NULL)
            return usage_error("report", "name one trace");
        request->path = optarg;
        return KEEP_GOING;
    case OPTION_LIST + LIST_PEAK:
    case OPTION_LIST + LIST_LEAKS:
    case OPTION_LIST + LIST_CALLS:
        request->selection.lists[option - OPTION_LIST] = true;
        return KEEP_GOING;
    case 'n':
        return parse_top(optarg, &request->selection.most_sites) ? KEEP_GOING : EXIT_USAGE;
    case OPTION_JSON:
        request->wants_json = true;
        return KEEP_GOING;
    case OPTION_FOLDED:
        request->wants_folded = true;
        return KEEP_GOING;
    case OPTION_HEAPS:
        request->recording.heaps = true;
        return KEEP_GOING;
    case OPTION_CHILDREN:
        request->recording.children = true;
        return KEEP_GOING;
    case OPTION_STACKS: /* always on, but a line of record's should do here too */
        return KEEP_GOING;
    case 'h':
        fputs(help, stdout);
        return EXIT_SUCCESS;
    default:
        return option_error("report", option, argv);
    }
}

static int settle(struct request *request)
{
    bool *lists = request->selection.lists;
    int n_lists = lists[LIST_PEAK] + lists[LIST_LEAKS] + lists[LIST_CALLS];
    if (request->wants_folded && (n_lists > 1 || request->wants_json))
        return usage_error("report", "--folded prints one list, and no JSON");
    for (enum list list = 0; list < N_LISTS && n_lists == 0; list++)
        lists[list] = true;
    if (request->selection.most_sites == 0)
        request->selection.most_sites = request->wants_json ? SIZE_MAX : USUAL_SITES;

    if (request->command != NULL && request->command[0] == NULL)
        return usage_error("report", "a command must follow --");
    if ((request->command == NULL) == (request->path == NULL))
        return usage_error("report", "name a trace, or a command after --");
    return KEEP_GOING;
}

static int parse_arguments(struct request *request, int argc, char **argv)
{
    static const struct option options[] = {
        {"peak", no_argument, NULL, OPTION_LIST + LIST_PEAK},
        {"leaks", no_argument, NULL, OPTION_LIST + LIST_LEAKS},
        {"calls", no_argument, NULL, OPTION_LIST + LIST_CALLS},
        {"top", required_argument, NULL, 'n'},
        {"json", no_argument, NULL, OPTION_JSON},
        {"folded", no_argument, NULL, OPTION_FOLDED},
        {"heaps", no_argument, NULL, OPTION_HEAPS},
        {"children", no_argument, NULL, OPTION_CHILDREN},
        {"stacks", no_argument, NULL, OPTION_STACKS},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    int n_own = 1;
    while (n_own < argc && strcmp(argv[n_own], "--") != 0)
        n_own++;
    request->command = n_own < argc ? argv + n_own + 1 : NULL;
    for (int option; (option = getopt_long(n_own, argv, "-:n:h", options, NULL)) != -1;) {
        int status = take_option(request, option, argv);
        if (status != KEEP_GOING)
            return status;
    }
    return settle(request);
}

static int print_report(const struct request *request, const struct trace_set *set)
{
    if (request->recording.heaps && !set->has_heaps)
        complain_about(set->name,
                       "warning: it is of malloc; record with --heaps for libmem's heaps");
    if (request->recording.children && !set->has_children)
        complain_about(set->name, "warning: it is of one process; record with --children for more");

    struct tally tally;
    tally_open(&tally, set);
    bool lacks_stacks = !tally.has_stacks && tally.lists[LIST_CALLS].total.blocks > 0;
    if (lacks_stacks)
        complain_about(set->name, "%sit has no call stacks; 'memfit record --stacks' keeps them",
                       request->wants_folded ? "" : "warning: ");
    if (request->wants_folded) {
        enum list list = LIST_PEAK;
        while (list < LIST_CALLS && !request->selection.lists[list])
            list++;
        print_folded_stacks(stdout, &tally, list);
    } else if (request->wants_json) {
        print_sites_as_json(stdout, &tally, request->selection);
    } else {
        if (request->command != NULL)
            putchar('\n'); /* sets the report off from the command's output */
        print_sites_as_text(stdout, &tally, request->selection);
    }
    tally_close(&tally);
    return lacks_stacks && request->wants_folded ? EXIT_FAILURE : EXIT_SUCCESS;
}

int command_report(int argc, char **argv)
{
    struct request request = {.recording.stacks = true};
    int status = parse_arguments(&request, argc, argv);
    if (status != KEEP_GOING)
        return status;

    /* Whoever reads JSON or folded stacks must find nothing else on standard output. */
    bool is_for_programs = request.wants_json || request.wants_folded;
    char *name = request.command == NULL
                     ? NULL
                     : joined_words(request.command, is_for_programs ? SIZE_MAX : HEADING_WIDTH);
    struct trace_set set;
    status = EXIT_FAILURE;
    if (name == NULL ? trace_set_load(&set, request.path)
                     : record_and_read(&set, name, request.command, request.recording,
                                       is_for_programs ? STDERR_FILENO : STDOUT_FILENO, &status)) {
        status = print_report(&request, &set);
        trace_set_release(&set);
    }
    free(name);
    return status;
}
