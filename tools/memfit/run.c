/* memfit run: becomes the command, so its input, output, signals and status need no passing on. */
#include "../preload/environment.h"
#include "commands.h"
#include "launch/launch.h"
#include "options.h"

#include <err.h>
#include <getopt.h>
#include <stdlib.h>

static const char help[] =
    "Usage: memfit run [--policy NAME] [--size SIZE] [--stats] -- COMMAND [ARGUMENT...]\n"
    "\n"
    "Runs a dynamically linked program, and those it starts, with malloc on a libmem heap.\n"
    "\n"
    "  --policy NAME  general (the default), tlsf, best-fit, first-fit, next-fit, worst-fit,\n"
    "                 buddy, fibonacci, slab or bump\n"
    "  --size SIZE    a hard budget for each process, such as 8M; without it the heap grows\n"
    "  --stats        print the heap's figures on stderr as each program ends\n"
    "\n"
    "Example:\n"
    "  memfit run --policy tlsf --size 8M --stats -- sqlite3 :memory: 'select 6 * 7'\n";

/* NULL clears what an outer memfit may have set. */
static void set_variable(const char *name, const char *value)
{
    if ((value != NULL ? setenv(name, value, true) : unsetenv(name)) != 0)
        err(EXIT_CANNOT_RUN, "%s", name);
}

static int run(char *const command[], const struct policy *policy, long budget, bool wants_stats)
{
    char *preload_list =
        accepts_preload(command[0]) ? preload_list_with("libmem-preload.so") : NULL;
    if (preload_list == NULL)
        return EXIT_CANNOT_RUN;

    char digits[sizeof "9223372036854775807"];
    snprintf(digits, sizeof digits, "%ld", budget);
    struct file_identity stderr_file = identity_of(STDERR_FILENO);
    set_variable(POLICY_VARIABLE, policy != NULL ? policy->name : NULL);
    set_variable(SIZE_VARIABLE, budget != 0 ? digits : NULL);
    set_variable(STATS_VARIABLE, wants_stats ? "1" : NULL);
    set_variable(STDERR_VARIABLE, wants_stats ? stderr_file.text : NULL);

    int status = exec_preloaded(command, preload_list);
    free(preload_list);
    return status;
}

int command_run(int argc, char **argv)
{
    static const struct option options[] = {{"policy", required_argument, NULL, 'p'},
                                            {"size", required_argument, NULL, 's'},
                                            {"stats", no_argument, NULL, 'S'},
                                            {"help", no_argument, NULL, 'h'},
                                            {NULL, 0, NULL, 0}};
    const struct policy *policy = NULL;
    long budget = 0;
    bool wants_stats = false;
    for (int option; (option = getopt_long(argc, argv, "+:p:s:h", options, NULL)) != -1;) {
        switch (option) {
        case 'p':
            policy = parse_policy("run", optarg);
            if (policy == NULL)
                return EXIT_USAGE;
            break;
        case 's':
            if (!parse_size("run", optarg, &budget))
                return EXIT_USAGE;
            if (budget < SMALLEST_BUDGET)
                return usage_error("run", "a size of %s is too small: the least is %d bytes",
                                   optarg, SMALLEST_BUDGET);
            break;
        case 'S':
            wants_stats = true;
            break;
        case 'h':
            fputs(help, stdout);
            return EXIT_SUCCESS;
        default:
            return option_error("run", option, argv);
        }
    }
    if (optind == argc)
        return usage_error("run", "name a command to run, after --");
    return run(argv + optind, policy, budget, wants_stats);
}
