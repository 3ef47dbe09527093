/* memfit run: becomes the command, so its input, output, signals and status need no passing on. */
#include "commands.h"
#include "environment.h"
#include "heap_options.h"
#include "launch/launch.h"
#include "options.h"
#include "symbols/symbols.h"
#include "util/text.h"

#include <err.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: memfit run [OPTION]... -- COMMAND...\n"
    "\n"
    "Runs a dynamically linked program, and those it starts, with malloc on a libmem heap.\n"
    "\n"
    "  -p, --policy NAME      general (the default), tlsf, best-fit, first-fit, next-fit,\n"
    "                         worst-fit, buddy, fibonacci, slab or bump\n"
    "  -s, --size SIZE        a hard budget for each process, such as 8M; the first request that\n"
    "                         fails is shown with its call stack. Without it the heap grows\n"
    "      --parm1 SIZE       the page of buddy, the basic block of fibonacci or the pages in a\n"
    "                         slab, as compare found it\n"
    "      --slab-sizes LIST  the object sizes of slab, such as 16,48,1k\n"
    "      --checked          abort at an overrun, a write after free or any bad free\n"
    "      --stats            print the heap's figures on stderr as each program ends\n"
    "  -h, --help             print this help\n"
    "\n"
    "Example:\n"
    "  memfit run --policy tlsf --size 8M --stats -- sqlite3 :memory: 'select 6 * 7'\n";

struct wishes {
    const struct policy *policy; /* NULL for the default */
    long budget, parm1;
    const char *slab_sizes;
    bool is_checked, wants_stats;
};

/* NULL clears what an outer memfit may have set. */
static void set_variable(const char *name, const char *value)
{
    if ((value != NULL ? setenv(name, value, true) : unsetenv(name)) != 0)
        err(EXIT_CANNOT_RUN, "%s", name);
}

static void set_number(const char *name, long number)
{
    char digits[sizeof "9223372036854775807"];
    snprintf(digits, sizeof digits, "%ld", number);
    set_variable(name, number != 0 ? digits : NULL);
}

static int run(char *const command[], const struct wishes *wishes)
{
    char *preload_list =
        accepts_preload(command[0]) ? preload_list_with("libmem-preload.so") : NULL;
    if (preload_list == NULL)
        return EXIT_CANNOT_RUN;

    struct file_identity stderr_file = identity_of(STDERR_FILENO);
    char own_path[PATH_MAX];
    set_variable(POLICY_VARIABLE, wishes->policy != NULL ? wishes->policy->name : NULL);
    set_number(SIZE_VARIABLE, wishes->budget);
    set_number(PARM1_VARIABLE, wishes->parm1);
    set_variable(SLAB_SIZES_VARIABLE, wishes->slab_sizes);
    set_number(CHECKED_VARIABLE, wishes->is_checked);
    set_number(STATS_VARIABLE, wishes->wants_stats);
    set_variable(STDERR_VARIABLE, wishes->wants_stats ? stderr_file.text : NULL);
    set_variable(PROGRAM_VARIABLE, realpath("/proc/self/exe", own_path));

    int status = exec_preloaded(command, preload_list);
    free(preload_list);
    return status;
}

/* For the preload library, which passes a file and an address for each frame of a call stack. */
static int name_frames(char *const words[])
{
    struct symbols *symbols = NULL;
    bool is_past_main = false;
    for (char *const *pair = words; pair[0] != NULL && pair[1] != NULL && !is_past_main;
         pair += 2) {
        if (pair == words || strcmp(pair[0], pair[-2]) != 0) {
            if (symbols != NULL)
                symbols_close(symbols);
            symbols = symbols_open(pair[0]);
        }
        struct call_frame frames[MOST_INLINED_FRAMES];
        size_t n_frames = symbols_at(symbols, strtoull(pair[1], NULL, 0), frames);
        for (size_t i = 0; i < n_frames; i++) {
            fputs("memfit:     at ", stderr);
            write_plain_text(stderr, describe_frame(&frames[i]).text);
            fputc('\n', stderr);
            is_past_main = strcmp(frames[i].function, "main") == 0;
        }
    }
    if (symbols != NULL)
        symbols_close(symbols);
    return EXIT_SUCCESS;
}

/* Returns false after a usage error. */
static bool suit_the_policy(const struct wishes *wishes)
{
    unsigned int flags = wishes->policy != NULL ? wishes->policy->flags : MEM_GENERAL;
    int sizes[MOST_SLAB_SIZES + 1];
    if (!takes_parm1(flags, wishes->parm1))
        usage_error("run", "--parm1 must be " PARM1_RULE);
    else if (wishes->slab_sizes != NULL &&
             !read_slab_sizes(wishes->slab_sizes, flags, wishes->parm1, sizes))
        usage_error("run", "--slab-sizes must be " SLAB_SIZES_RULE);
    else if (wishes->is_checked && flags == MEM_BUMP)
        usage_error("run", CHECKED_RULE);
    else
        return true;
    return false;
}

int command_run(int argc, char **argv)
{
    static const struct option options[] = {{"policy", required_argument, NULL, 'p'},
                                            {"size", required_argument, NULL, 's'},
                                            {"parm1", required_argument, NULL, 'P'},
                                            {"slab-sizes", required_argument, NULL, 'L'},
                                            {"checked", no_argument, NULL, 'C'},
                                            {"stats", no_argument, NULL, 'S'},
                                            {NAME_FRAMES_OPTION, no_argument, NULL, 'N'},
                                            {"help", no_argument, NULL, 'h'},
                                            {NULL, 0, NULL, 0}};
    struct wishes wishes = {0};
    for (int option; (option = getopt_long(argc, argv, "+:p:s:h", options, NULL)) != -1;) {
        switch (option) {
        case 'p':
            wishes.policy = parse_policy("run", optarg);
            if (wishes.policy == NULL)
                return EXIT_USAGE;
            break;
        case 's':
            if (!parse_size("run", optarg, &wishes.budget))
                return EXIT_USAGE;
            if (wishes.budget < SMALLEST_BUDGET)
                return usage_error("run", "a size of %s is too small: the least is %d bytes",
                                   optarg, SMALLEST_BUDGET);
            break;
        case 'P':
            wishes.parm1 = 0;
            if (strcmp(optarg, "0") != 0 && !parse_size("run", optarg, &wishes.parm1))
                return EXIT_USAGE;
            break;
        case 'L':
            wishes.slab_sizes = optarg;
            break;
        case 'C':
            wishes.is_checked = true;
            break;
        case 'S':
            wishes.wants_stats = true;
            break;
        case 'N':
            return name_frames(argv + optind);
        case 'h':
            fputs(help, stdout);
            return EXIT_SUCCESS;
        default:
            return option_error("run", option, argv);
        }
    }
    if (!suit_the_policy(&wishes))
        return EXIT_USAGE;
    if (optind == argc)
        return usage_error("run", "name a command to run, after --");
    return run(argv + optind, &wishes);
}
