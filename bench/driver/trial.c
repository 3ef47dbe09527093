#include "driver.h"

#include <err.h>
#include <limits.h>
#include <math.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_ARGUMENTS = 16, TEXT_BYTES = 256 };

static struct {
    const char *name, *program;
    const char *file; /* how the name of the file that allocates must begin */
    bool usable;
} allocators[N_ALLOCATORS] = {
    [LIBMEM_A] = {"libmem.a", "on-libmem-a", "on-libmem-a", false},
    [LIBMEM_SO] = {"libmem.so", "on-libmem-so", "libmem.so", false},
    [GLIBC] = {"glibc", "on-glibc", "libc.so", false},
    [MIMALLOC] = {"mimalloc", "on-mimalloc", "libmimalloc", false},
    [JEMALLOC] = {"jemalloc", "on-jemalloc", "libjemalloc", false},
    [TCMALLOC] = {"tcmalloc", "on-tcmalloc", "libtcmalloc", false},
};

static bool some_failed;

const char *allocator_name(int allocator)
{
    return allocators[allocator].name;
}

bool any_trial_failed(void)
{
    return some_failed;
}

struct command {
    char *argv[MOST_ARGUMENTS];
    int argc;
    char path[PATH_MAX], numbers[MOST_ARGUMENTS][TEXT_BYTES];
};

static void add_word(struct command *command, const char *word)
{
    command->argv[command->argc++] = (char *)word;
}

static void add_number(struct command *command, char option, long number)
{
    if (number == 0)
        return;
    snprintf(command->numbers[command->argc], TEXT_BYTES, "-%c%ld", option, number);
    add_word(command, command->numbers[command->argc]);
}

static void compose(struct command *command, const struct trial *trial)
{
    snprintf(command->path, sizeof command->path, "%s/%s", options.folder,
             allocators[trial->allocator].program);
    add_word(command, command->path);
    if (trial->policy) {
        add_word(command, "-p");
        add_word(command, trial->policy);
    }
    add_number(command, 'l', trial->live);
    add_number(command, 'k', trial->heaps);
    add_number(command, 'n', trial->steps);
    add_word(command, trial->workload);
}

/* Runs a command and reads its line of output. */
static bool capture(const struct command *command, char line[TEXT_BYTES])
{
    int ends[2], status;
    pid_t child;
    posix_spawn_file_actions_t actions;
    if (pipe(ends) != 0)
        err(EXIT_FAILURE, "pipe");
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    bool started = posix_spawn(&child, command->path, &actions, NULL, command->argv, environ) == 0;
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    ssize_t length = read(ends[0], line, TEXT_BYTES - 1);
    line[length > 0 ? length : 0] = '\0';
    close(ends[0]);
    return started && waitpid(child, &status, 0) == child && status == 0;
}

/* Returns the trial's figure; or NAN, and says why. */
static double run_once(const struct trial *trial)
{
    struct command command = {0};
    char line[TEXT_BYTES], *rest;
    compose(&command, trial);
    if (!capture(&command, line)) {
        some_failed = true;
        fputs("This failed:", stderr);
        for (int i = 0; i < command.argc; i++)
            fprintf(stderr, " %s", command.argv[i]);
        fputc('\n', stderr);
        return NAN;
    }
    double by_wall = strtod(line, &rest), by_cpu = strtod(rest, &rest);
    const char *space = strrchr(rest, ' '), *file = space ? space + 1 : "\n";
    const char *expected = allocators[trial->allocator].file;
    if (strncmp(file, expected, strlen(expected)) != 0) {
        printf("Skipping %s: its program allocates from %s", allocator_name(trial->allocator),
               file);
        return NAN;
    }
    return options.by_cpu ? by_cpu : by_wall;
}

void allocators_find(void)
{
    for (int i = 0; i < N_ALLOCATORS; i++) {
        struct trial probe = {.allocator = i, .workload = "pair", .steps = 1};
        struct command command = {0};
        if (!is_listed(options.allocators, allocators[i].name))
            continue;
        compose(&command, &probe);
        if (access(command.path, X_OK) == 0)
            allocators[i].usable = !isnan(run_once(&probe));
        else
            printf("Skipping %s: it is not installed (./run bench installs it)\n",
                   allocators[i].name);
    }
}

static bool is_wanted(const struct trial *trial)
{
    return allocators[trial->allocator].usable &&
           (!trial->policy || is_listed(options.policies, trial->policy));
}

void trials_run(struct trial *trials, int n_trials)
{
    for (int round = 0; round < options.rounds; round++) {
        /* The order turns, so that no trial always follows the same one. */
        for (int i = 0; i < n_trials; i++) {
            struct trial *trial = &trials[round % 2 ? n_trials - 1 - i : i];
            bool go_on = round == 0 ? is_wanted(trial) : !isnan(trial->result.of_round[round - 1]);
            trial->result.of_round[round] = go_on ? run_once(trial) : NAN;
        }
    }
}
