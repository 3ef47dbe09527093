/* memfit run: becomes the command, so its input, output, signals and status need no passing on. */
#include "commands.h"
#include "environment.h"
#include "launch/launch.h"
#include "options.h"

#include <err.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: memfit run [--policy NAME] [--size SIZE] [--parm1 SIZE] [--stats] -- COMMAND...\n"
    "\n"
    "Runs a dynamically linked program, and those it starts, with malloc on a libmem heap.\n"
    "\n"
    "  -p, --policy NAME  general (the default), tlsf, best-fit, first-fit, next-fit,\n"
    "                     worst-fit, buddy, fibonacci, slab or bump\n"
    "  -s, --size SIZE    a hard budget for each process, such as 8M; without it the heap grows\n"
    "      --parm1 SIZE   the page of buddy or the basic block of fibonacci, as compare found it\n"
    "      --stats        print the heap's figures on stderr as each program ends\n"
    "  -h, --help         print this help\n"
    "\n"
    "Example:\n"
    "  memfit run --policy tlsf --size 8M --stats -- sqlite3 :memory: 'select 6 * 7'\n";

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

static int run(char *const command[], const struct policy *policy, long budget, long parm1,
               bool wants_stats)
{
    char *preload_list =
        accepts_preload(command[0]) ? preload_list_with("libmem-preload.so") : NULL;
    if (preload_list == NULL)
        return EXIT_CANNOT_RUN;

    struct file_identity stderr_file = identity_of(STDERR_FILENO);
    set_variable(POLICY_VARIABLE, policy != NULL ? policy->name : NULL);
    set_number(SIZE_VARIABLE, budget);
    set_number(PARM1_VARIABLE, parm1);
    set_variable(STATS_VARIABLE, wants_stats ? "1" : NULL);
    set_variable(STDERR_VARIABLE, wants_stats ? stderr_file.text : NULL);

    int status = exec_preloaded(command, preload_list);
    free(preload_list);
    return status;
}

int command_run(int argc, char **argv)
{
    static const struct option options[] = {
        {"policy", required_argument, NULL, 'p'}, {"size", required_argument, NULL, 's'},
        {"parm1", required_argument, NULL, 'P'},  {"stats", no_argument, NULL, 'S'},
        {"help", no_argument, NULL, 'h'},         {NULL, 0, NULL, 0}};
    const struct policy *policy = NULL;
    long budget = 0, parm1 = 0;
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
        case 'P':
            parm1 = 0;
            if (strcmp(optarg, "0") != 0 && !parse_size("run", optarg, &parm1))
                return EXIT_USAGE;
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
    if (!takes_parm1(policy != NULL ? policy->flags : MEM_GENERAL, parm1))
        return usage_error("run", "--parm1 must be " PARM1_RULE);
    if (optind == argc)
        return usage_error("run", "name a command to run, after --");
    return run(argv + optind, policy, budget, parm1, wants_stats);
}
