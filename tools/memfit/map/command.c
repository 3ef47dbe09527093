/* memfit map: draws a trace's heap, under several policies, as one web page. */
#include "commands.h"
#include "options.h"
#include "page.h"
#include "text.h"

#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_POLICIES "buddy,first-fit,best-fit,general"

static const char HELP[] =
    "Usage: memfit map [--policy P,...] [--size S] TRACE -o FILE.html\n"
    "\n"
    "Writes a web page that plays the trace, with each policy's heap as a picture.\n"
    "The page needs no network. A TRACE or FILE of - is standard input or output.\n"
    "\n"
    "  -o, --output FILE   the page to write\n"
    "  -p, --policy P,...  the policies to show; by default " DEFAULT_POLICIES "\n"
    "  -s, --size S        give each heap S bytes, such as 512k, and open the page at the\n"
    "                      first request that fails; by default each gets its smallest heap\n"
    "  -h, --help          show this help\n"
    "\n"
    "Example:\n"
    "  memfit record -o ls.rep -- ls -l /usr\n"
    "  memfit map --policy first-fit,best-fit ls.rep -o ls.html\n";

struct request {
    const char *trace_path, *output_path;
    bool chosen[N_POLICIES];
    long n_bytes;
};

enum { GO_ON = -1 };

static bool is_dash(const char *path)
{
    return strcmp(path, "-") == 0;
}

static bool would_overwrite_trace(const struct request *request)
{
    struct stat trace, output;
    int found = is_dash(request->trace_path) ? fstat(STDIN_FILENO, &trace)
                                             : stat(request->trace_path, &trace);
    return found == 0 && S_ISREG(trace.st_mode) && !is_dash(request->output_path) &&
           stat(request->output_path, &output) == 0 && trace.st_dev == output.st_dev &&
           trace.st_ino == output.st_ino;
}

/* Returns GO_ON, or the exit status. */
static int parse_arguments(struct request *request, int argc, char **argv)
{
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'},
        {"policy", required_argument, NULL, 'p'},
        {"size", required_argument, NULL, 's'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    bool has_policies = false;
    for (int option; (option = getopt_long(argc, argv, ":o:p:s:h", options, NULL)) != -1;) {
        switch (option) {
        case 'o':
            request->output_path = optarg;
            break;
        case 'p':
            has_policies = parse_policy_list("map", optarg, request->chosen);
            if (!has_policies)
                return EXIT_USAGE;
            break;
        case 's':
            if (!parse_size("map", optarg, &request->n_bytes))
                return EXIT_USAGE;
            break;
        case 'h':
            fputs(HELP, stdout);
            return EXIT_SUCCESS;
        default:
            option_error("map", option, argv);
            return EXIT_USAGE;
        }
    }
    if (!has_policies)
        parse_policy_list("map", DEFAULT_POLICIES, request->chosen);

    request->trace_path = argv[optind];
    if (optind != argc - 1)
        usage_error("map", "name one trace");
    else if (request->output_path == NULL)
        usage_error("map", "name the page to write, with -o FILE.html");
    else if (would_overwrite_trace(request))
        usage_error("map", "the page would overwrite the trace");
    else
        return GO_ON;
    return EXIT_USAGE;
}

static void print_outcome(const struct mapped_heap *heap, const struct trace *trace)
{
    fprintf(stderr, "%-10s ", heap->fit.setup.policy->name);
    if (heap->n_bytes == 0)
        fprintf(stderr, "has no picture: %s\n", heap->fit.obstacle);
    else if (heap->end_time == trace->n_ops)
        fprintf(stderr, "runs in %s bytes\n", grouped(heap->n_bytes).text);
    else
        fprintf(stderr, "fails at operation %s, a request for %s\n",
                grouped((int64_t)heap->end_time + 1).text,
                counted(trace->ops[heap->end_time].size, "byte").text);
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

static bool map(const struct request *request, struct stage *stage)
{
    struct mapped_heap heaps[N_POLICIES];
    size_t n_heaps = 0;
    bool has_picture = false;
    for (int i = 0; i < N_POLICIES; i++) {
        if (!request->chosen[i])
            continue;
        struct mapped_heap *heap = &heaps[n_heaps++];
        survey_try(heap, stage, &policies[i], request->n_bytes);
        print_outcome(heap, stage->trace);
        has_picture |= heap->n_bytes > 0;
    }
    if (!has_picture) {
        complain_about(stage->trace->name, "there is nothing to draw");
        return false;
    }

    struct page page = page_make(stage, heaps, n_heaps);
    bool saved = save(page, request->output_path);
    free(page.html);
    return saved;
}

int command_map(int argc, char **argv)
{
    struct request request = {0};
    int status = parse_arguments(&request, argc, argv);
    if (status != GO_ON)
        return status;

    if (!can_write(request.output_path)) {
        complain_of_writing(request.output_path);
        return EXIT_FAILURE;
    }
    struct trace trace;
    if (!trace_load(&trace, request.trace_path))
        return EXIT_FAILURE;
    struct stage stage;
    bool mapped = stage_open(&stage, &trace);
    if (mapped) {
        mapped = map(&request, &stage);
        stage_close(&stage);
    }
    trace_release(&trace);
    return mapped ? EXIT_SUCCESS : EXIT_FAILURE;
}
