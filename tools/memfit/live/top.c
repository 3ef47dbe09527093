/* memfit top. */
#include "commands/commands.h"
#include "commands/options.h"
#include "listing.h"
#include "screen.h"
#include "util/allocate.h"

#include <getopt.h>
#include <string.h>
#include <unistd.h>

static const char help[] =
    "Usage: memfit top [OPTION]... PID\n"
    "\n"
    "Shows the tree of heaps in a running process that uses libmem, which does not\n"
    "notice. On a terminal it refreshes until q is pressed; otherwise it prints once.\n"
    "\n"
    "  -s, --sort COLUMN    order siblings by used, held, peak, limit or refused; the\n"
    "                       default is used. On a terminal, press its first letter\n"
    "  -d, --delay SECONDS  wait so long between pictures; the default is 1\n"
    "      --json           print one JSON object, as memexport does\n"
    "  -h, --help           print this help\n"
    "\n"
    "Example:\n"
    "  memfit run -- redis-server &\n"
    "  memfit top $!\n";

static const struct column {
    const char *name;
    size_t offset;
} columns[] = {
    {"used", offsetof(struct mem_heap_info, used)},
    {"held", offsetof(struct mem_heap_info, held)},
    {"peak", offsetof(struct mem_heap_info, peak_held)},
    {"limit", offsetof(struct mem_heap_info, limit)},
    {"refused", offsetof(struct mem_heap_info, failed_requests)},
};

enum { N_COLUMNS = sizeof columns / sizeof *columns, LONGEST_DELAY = 86400 };

struct watch {
    const struct column *order;
    double delay;
    bool wants_json;
};

/* By its name or its first letter; or NULL. */
static const struct column *column_named(const char *name)
{
    for (const struct column *column = columns; column < columns + N_COLUMNS; column++) {
        if (strcmp(name, column->name) == 0 || (name[0] == column->name[0] && name[1] == '\0'))
            return column;
    }
    return NULL;
}

static bool print_once(const struct target *target, const struct watch *watch)
{
    struct forest forest;
    if (!forest_read(&forest, target)) {
        target_explain_loss(target);
        return false;
    }
    forest_arrange(&forest, watch->order->offset);
    if (watch->wants_json)
        print_heaps_as_json(stdout, target, &forest);
    else
        print_heaps_as_text(stdout, target, &forest, SIZE_MAX);
    forest_release(&forest);
    return true;
}

static bool draw(const struct target *target, const struct watch *watch)
{
    struct forest forest;
    if (!forest_read(&forest, target))
        return false;
    forest_arrange(&forest, watch->order->offset);
    char *text;
    size_t length;
    FILE *out = or_exit(open_memstream(&text, &length));
    print_heaps_as_text(out, target, &forest, screen_lines() - 1);
    fprintf(out, "By %s. Keys: u, h, p, l and r sort; q quits.\n", watch->order->name);
    screen_show(or_exit(fclose(out) == 0 ? text : NULL));
    free(text);
    forest_release(&forest);
    return true;
}

static bool keep_drawing(const struct target *target, struct watch *watch)
{
    bool is_drawn;
    screen_open();
    for (int key;
         (is_drawn = draw(target, watch)) && (key = screen_wait(watch->delay)) != KEY_QUIT;) {
        const struct column *chosen = column_named((char[]){(char)key, '\0'});
        watch->order = chosen != NULL ? chosen : watch->order;
    }
    screen_close();
    if (!is_drawn)
        target_explain_loss(target);
    return is_drawn;
}

int command_top(int argc, char **argv)
{
    enum { OPTION_JSON = 256 };
    static const struct option options[] = {
        {"sort", required_argument, NULL, 's'},
        {"delay", required_argument, NULL, 'd'},
        {"json", no_argument, NULL, OPTION_JSON},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    struct watch watch = {.order = columns, .delay = 1};
    for (int option; (option = getopt_long(argc, argv, ":s:d:h", options, NULL)) != -1;) {
        char *end;
        switch (option) {
        case 's':
            if ((watch.order = column_named(optarg)) == NULL)
                return usage_error("top", "sort by used, held, peak, limit or refused");
            break;
        case 'd':
            watch.delay = strtod(optarg, &end);
            if (*end != '\0' || !(watch.delay > 0 && watch.delay <= LONGEST_DELAY))
                return usage_error("top", "'%s' is not a delay; give seconds, such as 0.5", optarg);
            break;
        case OPTION_JSON:
            watch.wants_json = true;
            break;
        case 'h':
            fputs(help, stdout);
            return EXIT_SUCCESS;
        default:
            return option_error("top", option, argv);
        }
    }
    pid_t pid;
    if (optind != argc - 1)
        return usage_error("top", "name one process, by its id");
    if (!parse_pid("top", argv[optind], &pid))
        return EXIT_USAGE;

    struct target target;
    if (!target_open(&target, pid))
        return EXIT_FAILURE;
    const char *terminal = getenv("TERM");
    bool refreshes = !watch.wants_json && isatty(STDOUT_FILENO) &&
                     (terminal == NULL || strcmp(terminal, "dumb") != 0);
    bool is_shown = refreshes ? keep_drawing(&target, &watch) : print_once(&target, &watch);
    target_close(&target);
    return is_shown ? EXIT_SUCCESS : EXIT_FAILURE;
}
