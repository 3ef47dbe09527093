/* memfit compare: its options, and where its traces come from. */
#include "commands/commands.h"
#include "commands/options.h"
#include "commands/subject.h"
#include "comparison.h"
#include "launch/launch.h"
#include "rehearsal.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char HELP[] =
    "Usage: memfit compare [OPTION]... TRACE...\n"
    "       memfit compare [OPTION]... -- COMMAND...\n"
    "\n"
    "Replays each trace under each policy, and prints the smallest heap, where its\n"
    "bytes go and the time per operation. Ends with the policy and size to use.\n"
    "A TRACE is a .rep or .script file, a log of mtrace or Valgrind, or - for standard\n"
    "input. A COMMAND is recorded first; without --children, its child processes are left out.\n"
    "\n"
    "  -p, --policy LIST  try only these, separated by commas: buddy, slab, first-fit,\n"
    "                     next-fit, best-fit, worst-fit, general, fibonacci, bump, tlsf\n"
    "      --children     find one policy and size for every process of the command\n"
    "      --heaps        size each heap that the program opens with libmem, not malloc's\n"
    "      --only TEXT    take only the heaps or processes with TEXT in their names\n"
    "      --json         print one JSON object for each trace or heap, on one line\n"
    "  -h, --help         print this help\n"
    "\n"
    "Examples:\n"
    "  memfit compare -- ls -l /usr\n"
    "  memfit compare --children -- make\n"
    "  memfit compare --policy tlsf,best-fit --json server.rep\n";

enum { KEEP_GOING = -1, OPERAND = 1, HEADING_WIDTH = 72 };
enum { OPTION_JSON = 256, OPTION_HEAPS, OPTION_CHILDREN, OPTION_ONLY };

struct request {
    bool wants_json;
    bool chosen[N_POLICIES];
    char **paths;
    int n_paths;
    struct subject subject;
    int n_printed;
};

/* `group` is NULL if nothing is allocated. */
static bool compare_group(struct request *request, const struct group *group)
{
    const struct subject *subject = &request->subject;
    const struct trace_set *set = &subject->set;
    /* A budget is for malloc, and for every process that the command starts. */
    bool can_have_budget =
        subject->path == NULL && !set->has_heaps && subject->only == NULL && !set->lacks_processes;
    struct question question = {set, group, request->chosen,
                                can_have_budget ? subject->command : NULL};
    struct joined_trace joined =
        group != NULL ? group_join(group) : (struct joined_trace){.trace = set->traces[0]};

    struct comparison comparison;
    bool is_compared = compare_policies(&comparison, question, &joined.trace);
    if (is_compared && request->wants_json) {
        print_json(stdout, &comparison);
    } else if (is_compared) {
        if (request->n_printed++ > 0)
            putchar('\n');
        print_table(stdout, &comparison);
    }
    fflush(stdout);
    joined_trace_release(&joined);
    return is_compared;
}

/* A NULL path stands for the command. Returns the status to exit with. */
static int compare_subject(struct request *request, const char *path)
{
    struct subject *subject = &request->subject;
    subject->path = path;
    subject->owns_stdout = request->wants_json;
    subject->options.threads = true;
    int status = subject_open(subject, request->wants_json ? SIZE_MAX : HEADING_WIDTH, false);
    if (status != 0)
        return status;
    if (path == NULL)
        request->n_printed++; /* a blank line sets the table off from the command's output */

    bool is_all_done = subject->groups.count > 0 || compare_group(request, NULL);
    for (size_t i = 0; i < subject->groups.count; i++)
        is_all_done &= compare_group(request, &subject->groups.all[i]);
    subject_close(subject);
    return is_all_done ? EXIT_SUCCESS : EXIT_FAILURE;
}

static bool has_piped_input(void)
{
    return !isatty(STDIN_FILENO) && ungetc(getchar(), stdin) != EOF;
}

/* Returns KEEP_GOING, or the status to exit with. */
static int parse_arguments(struct request *request, int argc, char **argv)
{
    static const struct option options[] = {
        {"policy", required_argument, NULL, 'p'},
        {"json", no_argument, NULL, OPTION_JSON},
        {"heaps", no_argument, NULL, OPTION_HEAPS},
        {"children", no_argument, NULL, OPTION_CHILDREN},
        {"only", required_argument, NULL, OPTION_ONLY},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    int n_own = count_own_arguments(argc, argv);

    /* Operands come in their turn, so a program is noticed before its options are taken for ours.
     * They are gathered in the part of argv that has been read. */
    request->paths = argv + 1;
    bool has_chosen = false;
    for (int option; (option = getopt_long(n_own, argv, "-:p:h", options, NULL)) != -1;) {
        switch (option) {
        case OPERAND:
            if (request->n_paths == 0 && names_program(optarg))
                return usage_error(argv[0],
                                   "%s is a program, not a trace; "
                                   "use 'memfit compare -- COMMAND'",
                                   optarg);
            request->paths[request->n_paths++] = optarg;
            break;
        case 'p':
            if (!parse_policy_list(argv[0], optarg, request->chosen))
                return EXIT_USAGE;
            has_chosen = true;
            break;
        case OPTION_JSON:
            request->wants_json = true;
            break;
        case OPTION_HEAPS:
            request->subject.options.heaps = true;
            break;
        case OPTION_CHILDREN:
            request->subject.options.children = true;
            break;
        case OPTION_ONLY:
            request->subject.only = optarg;
            break;
        case 'h':
            fputs(HELP, stdout);
            return EXIT_SUCCESS;
        default:
            return option_error(argv[0], option, argv);
        }
    }
    for (int i = 0; i < N_POLICIES && !has_chosen; i++)
        request->chosen[i] = true;
    request->subject.command = n_own < argc ? argv + n_own + 1 : NULL;

    if (request->subject.command != NULL && request->subject.command[0] == NULL)
        return usage_error(argv[0], "a command must follow --");
    if (request->subject.command == NULL && request->n_paths == 0 && !has_piped_input())
        return usage_error(argv[0], "name a trace, or a command after --");
    return KEEP_GOING;
}

int command_compare(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], REHEARSE_OPTION) == 0)
        return rehearse_standard_input();
    struct request request = {0};
    int status = parse_arguments(&request, argc, argv);
    if (status != KEEP_GOING)
        return status;

    bool is_all_done = true;
    status = EXIT_SUCCESS;
    for (int i = 0; i < request.n_paths; i++)
        is_all_done &= compare_subject(&request, request.paths[i]) == EXIT_SUCCESS;
    if (request.subject.command != NULL || request.n_paths == 0)
        status = compare_subject(&request, request.subject.command != NULL ? NULL : "-");
    return status == EXIT_SUCCESS && !is_all_done ? EXIT_FAILURE : status;
}
