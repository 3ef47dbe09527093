/* memfit map: draws a trace's heap, under several policies, as one web page. */
#include "commands/commands.h"
#include "commands/options.h"
#include "commands/subject.h"
#include "compare/progress.h"
#include "launch/launch.h"
#include "page.h"
#include "util/text.h"
#include "util/zeroed.h"

#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_POLICIES "buddy,first-fit,best-fit,general"

static const char HELP[] =
    "Usage: memfit map [OPTION]... -o FILE.html TRACE\n"
    "       memfit map [OPTION]... -o FILE.html -- COMMAND...\n"
    "\n"
    "Writes a web page that plays the trace, with each policy's heap as a picture.\n"
    "The page needs no network. A TRACE or FILE of - is standard input or output.\n"
    "A COMMAND is recorded first, with the call site of each block.\n"
    "\n"
    "  -o, --output FILE   the page to write\n"
    "  -p, --policy P,...  the policies to show; by default " DEFAULT_POLICIES "\n"
    "  -s, --size S        give each heap S bytes, such as 512k, and open the page at the\n"
    "                      first request that fails; by default each gets its smallest heap\n"
    "      --arena S       as --size, but all S bytes are for blocks, as in a textbook\n"
    "      --parm1 N       buddy's page, fibonacci's basic block, or a slab's pages\n"
    "      --heaps         draw the heaps that the program opens with libmem, not malloc's\n"
    "      --children      draw the processes that the command starts, too\n"
    "      --only TEXT     draw only the heaps or processes with TEXT in their names\n"
    "  -h, --help          show this help\n"
    "\n"
    "Example:\n"
    "  memfit map --policy first-fit,best-fit -o ls.html -- ls -l /usr\n"
    "For a lesson, with 13 basic blocks:\n"
    "  memfit map --policy fibonacci --parm1 16 --arena 208 lesson.script -o lesson.html\n";

struct request {
    struct subject subject;
    const char *output_path;
    const char *only; /* or NULL */
    bool chosen[N_POLICIES], has_policies;
    struct heap_wish wish;
};

enum { GO_ON = -1, NAME_WIDTH = 72 };
enum { OPTION_ARENA = 256, OPTION_PARM1, OPTION_HEAPS, OPTION_CHILDREN, OPTION_ONLY };

static bool is_dash(const char *path)
{
    return strcmp(path, "-") == 0;
}

static bool would_overwrite_trace(const struct request *request)
{
    struct stat trace, output;
    int found = is_dash(request->subject.path) ? fstat(STDIN_FILENO, &trace)
                                               : stat(request->subject.path, &trace);
    return found == 0 && S_ISREG(trace.st_mode) && !is_dash(request->output_path) &&
           stat(request->output_path, &output) == 0 && trace.st_dev == output.st_dev &&
           trace.st_ino == output.st_ino;
}

static bool parse_parm1(const char *text, int *parm1)
{
    long number = 0;
    if (strcmp(text, "0") != 0 && !parse_size("map", text, &number))
        return false;
    if (number > INT_MAX)
        usage_error("map", "--parm1 %s is more than meminit takes", text);
    *parm1 = (int)number;
    return number <= INT_MAX;
}

/* Returns GO_ON, or the exit status. */
static int take_option(struct request *request, int option, char **argv)
{
    switch (option) {
    case 'o':
        request->output_path = optarg;
        return GO_ON;
    case 'p':
        request->has_policies = true;
        return parse_policy_list("map", optarg, request->chosen) ? GO_ON : EXIT_USAGE;
    case 's':
    case OPTION_ARENA:
        if (request->wish.n_bytes != 0 && request->wish.is_arena != (option == OPTION_ARENA))
            return usage_error("map", "give --size or --arena, not both");
        request->wish.is_arena = option == OPTION_ARENA;
        return parse_size("map", optarg, &request->wish.n_bytes) ? GO_ON : EXIT_USAGE;
    case OPTION_PARM1:
        return parse_parm1(optarg, &request->wish.parm1) ? GO_ON : EXIT_USAGE;
    case OPTION_HEAPS:
        request->subject.options.heaps = true;
        return GO_ON;
    case OPTION_CHILDREN:
        request->subject.options.children = true;
        return GO_ON;
    case OPTION_ONLY:
        request->only = optarg;
        return GO_ON;
    case 'h':
        fputs(HELP, stdout);
        return EXIT_SUCCESS;
    default:
        option_error("map", option, argv);
        return EXIT_USAGE;
    }
}

/* A lone word after "--" that is a file, and no program, is a trace. */
static bool is_lone_trace(char *const words[])
{
    return words[1] == NULL &&
           (is_dash(words[0]) || (!names_program(words[0]) && access(words[0], F_OK) == 0));
}

/* Returns GO_ON, or the exit status. */
static int parse_arguments(struct request *request, int argc, char **argv)
{
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'},
        {"policy", required_argument, NULL, 'p'},
        {"size", required_argument, NULL, 's'},
        {"arena", required_argument, NULL, OPTION_ARENA},
        {"parm1", required_argument, NULL, OPTION_PARM1},
        {"heaps", no_argument, NULL, OPTION_HEAPS},
        {"children", no_argument, NULL, OPTION_CHILDREN},
        {"only", required_argument, NULL, OPTION_ONLY},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    int n_own = count_own_arguments(argc, argv);
    for (int option; (option = getopt_long(n_own, argv, ":o:p:s:h", options, NULL)) != -1;) {
        int status = take_option(request, option, argv);
        if (status != GO_ON)
            return status;
    }
    if (!request->has_policies)
        parse_policy_list("map", DEFAULT_POLICIES, request->chosen);

    struct subject *subject = &request->subject;
    char **command = n_own + 1 < argc ? argv + n_own + 1 : NULL;
    if (command == NULL)
        subject->path = argv[optind];
    else if (is_lone_trace(command))
        subject->path = command[0];
    else
        subject->command = command;

    if (n_own - optind != (command == NULL))
        usage_error("map", "name one trace, or a command after --");
    else if (request->output_path == NULL)
        usage_error("map", "name the page to write, with -o FILE.html");
    else if (subject->path != NULL && would_overwrite_trace(request))
        usage_error("map", "the page would overwrite the trace");
    else
        return GO_ON;
    return EXIT_USAGE;
}

#define INDENT "           "

static void print_site(const struct trace *trace, uint32_t frame)
{
    fputs(" from ", stderr);
    write_plain_text(stderr, frame_name(trace->sites, frame).text);
}

static void print_pins(const struct pins *pins, const struct trace *trace)
{
    fprintf(stderr, INDENT "It would fit but for %s between the holes, %s in all:\n",
            counted((int64_t)pins->n_blocks, "block").text, counted(pins->n_bytes, "byte").text);
    for (size_t i = 0; i < pins->n_sites && i < MOST_PIN_SITES_SHOWN; i++) {
        const struct pin_site *site = &pins->sites[i];
        fprintf(stderr, INDENT "  %s in %s", counted(site->n_bytes, "byte").text,
                counted((int64_t)site->n_blocks, "block").text);
        if (site->frame != NO_FRAME)
            print_site(trace, site->frame);
        else
            fprintf(stderr, " from operation %s", grouped((int64_t)site->first_op + 1).text);
        putc('\n', stderr);
    }
    if (pins->n_sites > MOST_PIN_SITES_SHOWN)
        fprintf(stderr, INDENT "  and %zu more\n", pins->n_sites - MOST_PIN_SITES_SHOWN);
    if (trace->stack_of_op == NULL)
        fputs(INDENT "To see their call sites, record with --stacks.\n", stderr);
}

static void print_outcome(const struct mapped_heap *heap, const struct trace *trace)
{
    fprintf(stderr, "%-10s ", heap->fit.setup.policy->name);
    if (policy_of(trace) == heap->fit.setup.policy)
        fputs("(the program's own) ", stderr);
    if (heap->n_bytes == 0) {
        fprintf(stderr, "has no picture: %s\n", heap->fit.obstacle);
        return;
    }
    if (heap->end_time == trace->n_ops) {
        fprintf(stderr, "runs in %s bytes\n", grouped(heap->n_bytes).text);
        return;
    }
    fprintf(stderr, "fails at operation %s, a request for %s",
            grouped((int64_t)heap->end_time + 1).text,
            counted(trace->ops[heap->end_time].size, "byte").text);
    if (site_of_op(trace, heap->end_time) != NO_FRAME)
        print_site(trace, site_of_op(trace, heap->end_time));
    putc('\n', stderr);
    if (heap->pins.n_blocks > 0)
        print_pins(&heap->pins, trace);
    if (heap->remedy != 0)
        fprintf(stderr, INDENT "The trace runs with --%s %ld.\n", heap->is_arena ? "arena" : "size",
                heap->remedy);
}

static void complain_of_writing(const char *path)
{
    complain_about(path, "cannot write the page: %s", strerror(errno));
}

/* Asked before the replays, which can be long. It leaves the file as it was, or absent. */
static bool can_write(const char *path)
{
    if (is_dash(path))
        return true;
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd >= 0) {
        close(fd);
        unlink(path);
        return true;
    }
    if (errno != EEXIST)
        return false;
    struct stat file;
    if (stat(path, &file) != 0)
        return errno == ENOENT; /* a link to a file that is yet to be made */
    errno = EISDIR;
    return !S_ISDIR(file.st_mode) && access(path, W_OK) == 0;
}

static bool save(struct page page, const char *path)
{
    FILE *out = is_dash(path) ? stdout : fopen(path, "w");
    bool saved = out != NULL && fwrite(page.html, 1, page.n_bytes, out) == page.n_bytes;
    if (out != NULL && (out == stdout ? fflush(out) : fclose(out)) != 0)
        saved = false;
    if (!saved)
        complain_of_writing(path);
    else if (!is_dash(path) && isatty(STDERR_FILENO))
        complain_about(path, "the page is written; open it in a browser");
    return saved;
}

/* Returns whether any policy has a picture. Only then is the view's stage left open. */
static bool prepare_view(struct view *view, const struct request *request)
{
    const struct trace *trace = view->trace;
    if (!stage_open(&view->stage, trace))
        return false;
    if (*view->label != '\0') {
        write_plain_text(stderr, view->label);
        fputs(":\n", stderr);
    }
    bool has_picture = false;
    view->n_heaps = 0;
    for (int i = 0; i < N_POLICIES; i++) {
        if (!request->chosen[i] && (request->has_policies || policy_of(trace) != &policies[i]))
            continue;
        struct mapped_heap *heap = &view->heaps[view->n_heaps++];
        progress_begin(&view->stage);
        survey_try(heap, &view->stage, &policies[i], request->wish);
        progress_end(&view->stage);
        print_outcome(heap, trace);
        has_picture |= heap->n_bytes > 0;
    }
    if (!has_picture)
        stage_close(&view->stage);
    return has_picture;
}

/* Returns how many there are to draw. */
static size_t prepare_views(struct view views[MOST_VIEWS], const struct request *request)
{
    const struct trace_set *set = &request->subject.set;
    size_t n_found = choose_views(views, &request->subject.groups, request->only), n_views = 0;
    if (n_found == 0 && request->only != NULL) {
        complain_about(set->name,
                       "no heap or process that allocates has the text of --only in its name");
        return 0;
    }
    if (n_found == 0) {
        complain_about(set->name, "warning: nothing is allocated. %s", explain_emptiness(set));
        views[n_found].trace = &set->traces[0];
        views[n_found++].label = or_exit(strdup(""));
    }
    for (size_t i = 0; i < n_found && i < MOST_VIEWS; i++) {
        if (n_views != i)
            views[n_views] = views[i];
        if (prepare_view(&views[n_views], request))
            n_views++;
        else
            free(views[n_views].label);
    }
    if (n_found > MOST_VIEWS)
        complain_about(set->name, "warning: of %s, %d are drawn; pick others with --only",
                       grouped((int64_t)n_found).text, MOST_VIEWS);
    if (n_views == 0)
        complain_about(set->name, "there is nothing to draw");
    return n_views;
}

static bool map(const struct request *request)
{
    struct view *views = zeroed(MOST_VIEWS, sizeof *views);
    size_t n_views = prepare_views(views, request);
    bool is_saved = false;
    if (n_views > 0) {
        struct page page = page_make(request->subject.set.name, views, n_views);
        is_saved = save(page, request->output_path);
        free(page.html);
    }
    for (size_t i = 0; i < n_views; i++) {
        stage_close(&views[i].stage);
        free(views[i].label);
    }
    free(views);
    return is_saved;
}

int command_map(int argc, char **argv)
{
    struct request request = {.subject.options.stacks = true, .wish.parm1 = ANY_PARM1};
    int status = parse_arguments(&request, argc, argv);
    if (status != GO_ON)
        return status;

    if (!can_write(request.output_path)) {
        complain_of_writing(request.output_path);
        return EXIT_FAILURE;
    }
    request.subject.owns_stdout = is_dash(request.output_path);
    status = subject_open(&request.subject, NAME_WIDTH, true);
    if (status != 0)
        return status;
    bool is_mapped = map(&request);
    subject_close(&request.subject);
    return is_mapped ? EXIT_SUCCESS : EXIT_FAILURE;
}
