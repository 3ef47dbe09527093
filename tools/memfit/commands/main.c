/* memfit finds the policy and the heap size that a program needs. This file picks the subcommand.
 */
#include "commands.h"
#include "options.h"
#include "util/text.h"

#include <libmem.h>
#include <stdlib.h>
#include <string.h>

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} commands[] = {
    {"compare", command_compare, "find the best policy and heap size for a trace or a program"},
    {"map", command_map, "draw a trace's heap as a web page"},
    {"record", command_record, "write a program's allocations as a trace"},
    {"report", command_report, "name the lines that hold the peak, leak and allocate most"},
    {"run", command_run, "run a program with its malloc on a libmem heap"},
    {"top", command_top, "show the heaps of a running process"},
};

enum { N_COMMANDS = sizeof commands / sizeof *commands };

static void print_help(FILE *out)
{
    fputs("Usage: memfit SUBCOMMAND [OPTION]... [ARGUMENT]...\n"
          "       memfit --help | --version\n"
          "\n"
          "Finds out which allocation policy suits a program, how small its heap can be,\n"
          "and which lines hold its memory.\n"
          "\n",
          out);
    for (int i = 0; i < N_COMMANDS; i++)
        fprintf(out, "  %-8s %s\n", commands[i].name, commands[i].summary);
    fputs("\n"
          "'memfit SUBCOMMAND --help' describes each.\n"
          "\n"
          "Example:\n"
          "  memfit compare -- ls -l /usr\n",
          out);
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    const char *word = argv[1];
    bool is_help =
        strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
    if (is_help && argc == 2) {
        print_help(stdout);
        return EXIT_SUCCESS;
    }
    if (strcmp(word, "--version") == 0) {
        puts("memfit " LIBMEM_VERSION);
        return EXIT_SUCCESS;
    }

    const char *name = is_help ? argv[2] : word;
    for (int i = 0; i < N_COMMANDS; i++) {
        if (strcmp(name, commands[i].name) != 0)
            continue;
        if (is_help)
            return commands[i].run(2, (char *[]){argv[2], "--help", NULL});
        return commands[i].run(argc - 1, argv + 1);
    }
    complain_about(name, "no such %s\nTry 'memfit --help'.",
                   name[0] == '-' ? "option" : "subcommand");
    return EXIT_USAGE;
}

int main(int argc, char **argv)
{
    int status = dispatch(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        complain_about("standard output", "the output could not be written");
        return EXIT_FAILURE;
    }
    return status;
}
