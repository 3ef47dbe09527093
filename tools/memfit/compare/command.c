/* memfit compare: its options, and where its traces come from. */
#include "commands.h"
#include "comparison.h"
#include "launch/launch.h"
#include "options.h"
#include "text.h"

#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char HELP[] =
    "Usage: memfit compare [--json] [--policy LIST] TRACE...\n"
    "       memfit compare [--json] [--policy LIST] -- COMMAND...\n"
    "\n"
    "Replays each trace under each policy, and prints the smallest heap, its\n"
    "utilization and the time per operation. Ends with the policy and size to use.\n"
    "A TRACE is a .rep, .script or glibc mtrace file, or - for standard input.\n"
    "A COMMAND is recorded first. Its child processes are left out, so name the\n"
    "program that does the work, not a script or a driver that starts it.\n"
    "\n"
    "  -p, --policy LIST  try only these, separated by commas: buddy, slab, first-fit,\n"
    "                     next-fit, best-fit, worst-fit, general, fibonacci, bump, tlsf\n"
    "      --json         print one JSON object for each trace, on one line\n"
    "  -h, --help         print this help\n"
    "\n"
    "Examples:\n"
    "  memfit compare -- ls -l /usr\n"
    "  memfit compare --policy tlsf,best-fit --json server.rep\n";

enum { KEEP_GOING = -1, OPERAND = 1, OPTION_JSON = 256, HEADING_WIDTH = 72 };

struct request {
    bool wants_json;
    bool chosen[N_POLICIES];
    char **paths;
    int n_paths;
    char **command; /* or NULL */
    int n_printed;
};

static bool compare_and_release(struct request *request, struct trace *trace)
{
    if (trace->peak_live_bytes == 0)
        complain_about(trace->name, "warning: nothing is allocated, so any heap will do");
    struct comparison comparison;
    bool is_compared = compare_policies(&comparison, trace, request->chosen);
    if (is_compared && request->wants_json) {
        print_json(stdout, &comparison);
    } else if (is_compared) {
        if (request->n_printed++ > 0)
            putchar('\n');
        print_table(stdout, &comparison);
    }
    fflush(stdout);
    trace_release(trace);
    return is_compared;
}

static bool compare_file(struct request *request, const char *path)
{
    struct trace trace;
    return trace_load(&trace, path) && compare_and_release(request, &trace);
}

/* Leaves out the words that would pass `width`, but never the first. The caller frees the text. */
static char *join_words(char *const words[], size_t width)
{
    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    if (out == NULL)
        errx(EXIT_FAILURE, "out of memory");
    fputs(words[0], out);
    for (int i = 1; words[i] != NULL; i++) {
        bool fits = (size_t)ftell(out) + 1 + strlen(words[i]) <= width;
        fprintf(out, " %s", fits ? words[i] : "...");
        if (!fits)
            break;
    }
    if (fclose(out) != 0)
        errx(EXIT_FAILURE, "out of memory");
    return text;
}

/* Returns the recording, which has no name any more; or NULL, and may then set `failure`. */
static FILE *record_to_temporary_file(const struct request *request, const char *name, int *failure)
{
    const char *folder = getenv("TMPDIR");
    folder = folder != NULL && folder[0] != '\0' ? folder : P_tmpdir;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/memfit-XXXXXX", folder);
    int fd = mkstemp(path);
    if (fd < 0) {
        complain_about(folder, "cannot make a temporary file: %s; set TMPDIR", strerror(errno));
        return NULL;
    }
    close(fd);

    /* Whoever reads the JSON must find nothing else on standard output. */
    int stdout_fd = request->wants_json ? STDERR_FILENO : STDOUT_FILENO, status;
    FILE *recording = NULL;
    if (!record_command(path, request->command, stdout_fd, &status))
        *failure = status;
    else if ((recording = fopen(path, "rbe")) == NULL)
        complain_about(path, "%s", strerror(errno));
    else if (status > 0)
        complain_about(name,
                       "warning: it ended with status %d, so it may not have done its usual work",
                       status);
    unlink(path);
    return recording;
}

/* Returns the status to exit with. */
static int compare_command(struct request *request)
{
    int status = EXIT_FAILURE;
    char *name = join_words(request->command, request->wants_json ? SIZE_MAX : HEADING_WIDTH);
    FILE *recording = record_to_temporary_file(request, name, &status);
    if (recording != NULL) {
        struct trace trace;
        bool is_read = trace_read(&trace, recording, name, stderr);
        fclose(recording);
        request->n_printed++; /* a blank line sets the table off from the command's output */
        if (is_read && compare_and_release(request, &trace))
            status = EXIT_SUCCESS;
    }
    free(name);
    return status;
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
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    int n_own = 1;
    while (n_own < argc && strcmp(argv[n_own], "--") != 0)
        n_own++;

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
        case 'h':
            fputs(HELP, stdout);
            return EXIT_SUCCESS;
        default:
            return option_error(argv[0], option, argv);
        }
    }
    for (int i = 0; i < N_POLICIES && !has_chosen; i++)
        request->chosen[i] = true;
    request->command = n_own < argc ? argv + n_own + 1 : NULL;

    if (request->command != NULL && request->command[0] == NULL)
        return usage_error(argv[0], "a command must follow --");
    if (request->command == NULL && request->n_paths == 0 && !has_piped_input())
        return usage_error(argv[0], "name a trace, or a command after --");
    return KEEP_GOING;
}

int command_compare(int argc, char **argv)
{
    struct request request = {0};
    int status = parse_arguments(&request, argc, argv);
    if (status != KEEP_GOING)
        return status;

    bool is_all_done = true;
    status = EXIT_SUCCESS;
    for (int i = 0; i < request.n_paths; i++)
        is_all_done &= compare_file(&request, request.paths[i]);
    if (request.command != NULL)
        status = compare_command(&request);
    else if (request.n_paths == 0)
        is_all_done = compare_file(&request, "-");
    return status == EXIT_SUCCESS && !is_all_done ? EXIT_FAILURE : status;
}
