/* memfit report: its options, and where its trace comes from. */
#include "commands/commands.h"
#include "commands/options.h"
#include "commands/subject.h"
#include "formats.h"
#include "launch/launch.h"
#include "live/samples.h"
#include "live/target.h"
#include "size.h"
#include "trace/wrappers.h"
#include "util/text.h"
#include "util/zeroed.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char help[] =
    "Usage: memfit report [OPTION]... TRACE\n"
    "       memfit report [OPTION]... -- COMMAND...\n"
    "       memfit report [OPTION]... --pid PID\n"
    "       memfit report [OPTION]... --diff OLD NEW\n"
    "\n"
    "Prints the call sites that hold the peak, those whose blocks are never freed,\n"
    "and those that allocate most often. A TRACE comes from 'memfit record --stacks';\n"
    "a COMMAND is recorded first. Files and lines need a program built with -g.\n"
    "\n"
    "      --peak            list the sites that hold the peak\n"
    "      --leaks           list the sites whose blocks are never freed\n"
    "      --calls           list the sites that allocate most often\n"
    "      --growth          list the sites whose live bytes keep rising\n"
    "      --diff            list the sites that grew and shrank from OLD to NEW\n"
    "      --pid PID         list the sites that hold a running process's memory now\n"
    "  -n, --top N           list N sites, or all for 0; the default is 10, or all in JSON\n"
    "      --skip NAME       charge a wrapper's blocks to its callers; may be repeated\n"
    "      --fail-over SIZE  exit with 3 if the peak is larger than SIZE, such as 64M\n"
    "      --json            print one JSON object\n"
    "      --folded          print one list for a flame graph; the default is --peak\n"
    "      --pprof           print one list for pprof; the default is --peak\n"
    "      --heaps           follow the command's libmem heaps in place of malloc\n"
    "      --children        follow every process that the command starts\n"
    "  -h, --help            print this help\n"
    "\n"
    "Examples:\n"
    "  memfit report --leaks -- ./server --once\n"
    "  memfit report --diff --fail-over 200M monday.zst tuesday.zst\n"
    "  memfit report --folded server.rep | flamegraph.pl >peak.svg\n";

enum { KEEP_GOING = -1, OPERAND = 1, USUAL_SITES = 10, HEADING_WIDTH = 72, EXIT_OVER_LIMIT = 3 };
enum format { FORMAT_TEXT, FORMAT_JSON, FORMAT_FOLDED, FORMAT_PPROF, N_FORMATS };
enum {
    OPTION_LIST = 256,
    OPTION_FORMAT = OPTION_LIST + N_LISTS,
    OPTION_DIFF = OPTION_FORMAT + N_FORMATS,
    OPTION_PID,
    OPTION_SKIP,
    OPTION_FAIL_OVER,
    OPTION_HEAPS,
    OPTION_CHILDREN,
    OPTION_STACKS
};

struct request {
    struct selection selection; /* most_sites is 0 until it is chosen */
    enum format format;
    bool wants_diff;
    int64_t limit;        /* on the peak */
    const char **skipped; /* ended by NULL */
    int n_skipped;
    struct record_options recording;
    char **paths;
    int n_paths;
    pid_t pid;
    char **command;
    char *command_name;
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
        request->paths[request->n_paths++] = optarg;
        return KEEP_GOING;
    case OPTION_LIST + LIST_PEAK:
    case OPTION_LIST + LIST_LEAKS:
    case OPTION_LIST + LIST_CALLS:
    case OPTION_LIST + LIST_GROWTH:
        request->selection.lists[option - OPTION_LIST] = true;
        return KEEP_GOING;
    case 'n':
        return parse_top(optarg, &request->selection.most_sites) ? KEEP_GOING : EXIT_USAGE;
    case OPTION_FORMAT + FORMAT_JSON:
    case OPTION_FORMAT + FORMAT_FOLDED:
    case OPTION_FORMAT + FORMAT_PPROF:
        if (request->format != FORMAT_TEXT && (int)request->format != option - OPTION_FORMAT)
            return usage_error("report", "choose one of --json, --folded and --pprof");
        request->format = (enum format)(option - OPTION_FORMAT);
        return KEEP_GOING;
    case OPTION_DIFF:
        request->wants_diff = true;
        return KEEP_GOING;
    case OPTION_PID:
        return parse_pid("report", optarg, &request->pid) ? KEEP_GOING : EXIT_USAGE;
    case OPTION_SKIP:
        request->skipped[request->n_skipped++] = optarg;
        return KEEP_GOING;
    case OPTION_FAIL_OVER:
        request->limit = size_from_text(optarg);
        if (request->limit == NOT_A_SIZE)
            return usage_error("report",
                               "'%s' is not a size; give a whole number such as 65536, 512k or 8M",
                               optarg);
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

static bool prints_stacks(const struct request *request)
{
    return request->format == FORMAT_FOLDED || request->format == FORMAT_PPROF;
}

static int settle(struct request *request)
{
    bool *lists = request->selection.lists;
    int n_lists = 0;
    for (enum list list = 0; list < N_LISTS; list++)
        n_lists += lists[list];
    if (prints_stacks(request) && (n_lists > 1 || request->wants_diff))
        return usage_error("report", "--folded and --pprof print one list of one trace");
    if (n_lists == 0)
        lists[LIST_PEAK] = lists[LIST_LEAKS] = lists[LIST_CALLS] = true;
    if (request->selection.most_sites == 0)
        request->selection.most_sites = request->format == FORMAT_JSON ? SIZE_MAX : USUAL_SITES;

    if (request->command != NULL && request->command[0] == NULL)
        return usage_error("report", "a command must follow --");
    if (request->n_paths + (request->command != NULL) + (request->pid != 0) !=
        1 + request->wants_diff)
        return usage_error("report",
                           request->wants_diff
                               ? "--diff takes the old trace, and the new one or a command after --"
                               : "name one trace, or a command after --");
    if (request->pid != 0 && request->command != NULL)
        return usage_error("report", "choose one of --pid and a command");
    if (request->format == FORMAT_PPROF && isatty(STDOUT_FILENO))
        return usage_error("report", "--pprof prints no text; send it to a file, with >heap.pb.gz");
    return KEEP_GOING;
}

static int parse_arguments(struct request *request, int argc, char **argv)
{
    static const struct option options[] = {
        {"peak", no_argument, NULL, OPTION_LIST + LIST_PEAK},
        {"leaks", no_argument, NULL, OPTION_LIST + LIST_LEAKS},
        {"calls", no_argument, NULL, OPTION_LIST + LIST_CALLS},
        {"top", required_argument, NULL, 'n'},
        {"growth", no_argument, NULL, OPTION_LIST + LIST_GROWTH},
        {"json", no_argument, NULL, OPTION_FORMAT + FORMAT_JSON},
        {"folded", no_argument, NULL, OPTION_FORMAT + FORMAT_FOLDED},
        {"pprof", no_argument, NULL, OPTION_FORMAT + FORMAT_PPROF},
        {"diff", no_argument, NULL, OPTION_DIFF},
        {"pid", required_argument, NULL, OPTION_PID},
        {"skip", required_argument, NULL, OPTION_SKIP},
        {"fail-over", required_argument, NULL, OPTION_FAIL_OVER},
        {"heaps", no_argument, NULL, OPTION_HEAPS},
        {"children", no_argument, NULL, OPTION_CHILDREN},
        {"stacks", no_argument, NULL, OPTION_STACKS},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    int n_own = count_own_arguments(argc, argv);
    request->command = n_own < argc ? argv + n_own + 1 : NULL;
    for (int option; (option = getopt_long(n_own, argv, "-:n:h", options, NULL)) != -1;) {
        int status = take_option(request, option, argv);
        if (status != KEEP_GOING)
            return status;
    }
    return settle(request);
}

static bool is_function_of(const struct call_sites *sites, const char *name)
{
    for (uint32_t i = 0; sites != NULL && i < sites->n_frames; i++) {
        if (function_is_named(sites->frames[i].function, name))
            return true;
    }
    return false;
}

/* Warns of what the trace lacks. Returns false if there is nothing to print without it. */
static bool suits_request(const struct request *request, const struct tally *tally)
{
    const struct trace_set *set = &tally->set;
    if (request->recording.heaps && !set->has_heaps)
        complain_about(set->name,
                       "warning: it is of malloc; record with --heaps for libmem's heaps");
    if (request->recording.children && !set->has_children)
        complain_about(set->name, "warning: it is of one process; record with --children for more");
    for (const char **name = request->skipped; *name != NULL && set->has_stacks; name++) {
        if (!is_function_of(set->sites, *name))
            complain_about(*name,
                           "warning: no call stack has this function, so --skip does nothing");
    }
    if (set->has_stacks || tally->lists[LIST_CALLS].total.blocks == 0)
        return true;
    complain_about(set->name, "%sit has no call stacks; 'memfit record --stacks' keeps them",
                   prints_stacks(request) ? "" : "warning: ");
    return !prints_stacks(request);
}

/* Samples have one list, which stands where the peak does. Returns 0, or the status to exit with.
 */
static int choose_live_list(struct request *request, const struct trace_set *set)
{
    bool *lists = request->selection.lists;
    if (!lists[LIST_PEAK] && !lists[LIST_LEAKS]) {
        complain_about(set->name, "samples tell only what was live at one moment; to see what "
                                  "grows, save two with 'memfit record --pid' and use --diff");
        return EXIT_FAILURE;
    }
    for (enum list list = 0; list < N_LISTS; list++)
        lists[list] = list == LIST_PEAK;
    return 0;
}

/* A NULL path stands for the command or the process. Returns 0, or the status to exit with. The
 * caller closes the tally in either case. */
static int read_tally(struct request *request, const char *path, struct tally *tally)
{
    struct read_options options = tally_open(tally);
    options.follows_growth = request->selection.lists[LIST_GROWTH];
    options.skipped = request->skipped;
    struct subject subject = {.path = path,
                              .command = request->command,
                              .options = request->recording,
                              /* Whoever reads another format must find nothing else there. */
                              .owns_stdout = request->format != FORMAT_TEXT,
                              .name = request->command_name};
    int status = path != NULL || request->pid == 0 ? subject_read(&subject, &tally->set, options)
                 : load_samples(request->pid, &tally->set, options, &request->command_name)
                     ? 0
                     : EXIT_FAILURE;
    if (status == 0 && tally->set.is_sampled)
        status = choose_live_list(request, &tally->set);
    if (status != 0)
        return status;
    tally_finish(tally);
    return suits_request(request, tally) ? 0 : EXIT_FAILURE;
}

static void print_report(const struct request *request, const struct tally *old,
                         const struct tally *new)
{
    struct selection selection = request->selection;
    enum list first_list = 0;
    while (first_list < LIST_GROWTH && !selection.lists[first_list])
        first_list++;
    if (request->format == FORMAT_TEXT && request->command != NULL)
        putchar('\n'); /* sets the report off from the command's output */

    if (request->format == FORMAT_FOLDED)
        print_folded_stacks(stdout, new, first_list);
    else if (request->format == FORMAT_PPROF)
        print_pprof(stdout, new, first_list);
    else if (request->wants_diff && request->format == FORMAT_JSON)
        print_diff_as_json(stdout, old, new, selection);
    else if (request->wants_diff)
        print_diff_as_text(stdout, old, new, selection);
    else if (request->format == FORMAT_JSON)
        print_sites_as_json(stdout, new, selection);
    else
        print_sites_as_text(stdout, new, selection);
}

static int check_limit(const struct trace_set *set, int64_t limit)
{
    if (set->peak_live_bytes <= limit)
        return EXIT_SUCCESS;
    fflush(stdout);
    complain_about(set->name, "the peak of %s is over the limit of %s",
                   counted(set->peak_live_bytes, "byte").text, grouped(limit).text);
    return EXIT_OVER_LIMIT;
}

static int report(struct request *request)
{
    if (request->command != NULL)
        request->command_name = joined_words(
            request->command, request->format == FORMAT_TEXT ? HEADING_WIDTH : SIZE_MAX);
    struct tally old = {0}, new = {0};
    int status = request->wants_diff ? read_tally(request, request->paths[0], &old) : 0;
    if (status == 0)
        status = read_tally(request, request->paths[request->wants_diff], &new);
    if (status == 0) {
        print_report(request, &old, &new);
        status = check_limit(&new.set, request->limit);
    }
    tally_close(&old);
    tally_close(&new);
    free(request->command_name);
    return status;
}

int command_report(int argc, char **argv)
{
    struct request request = {.limit = INT64_MAX,
                              .skipped = zeroed((size_t)argc, sizeof(char *)),
                              .paths = zeroed((size_t)argc, sizeof(char *)),
                              .recording.stacks = true};
    int status = parse_arguments(&request, argc, argv);
    if (status == KEEP_GOING)
        status = report(&request);
    free(request.skipped);
    free(request.paths);
    return status;
}
