/* Runs tasks in interleaved rounds, and takes a figure from each run. */
#include "driver.h"

#include <math.h>
#include <stdlib.h>

static bool some_failed;

void note_failure(const char *command, const char *allocator, const char *output)
{
    some_failed = true;
    fprintf(stderr, "This failed on %s: %s\n%s", allocator, command, output);
}

bool any_trial_failed(void)
{
    return some_failed;
}

struct trial trial_of(int allocator, const char *workload, const char *flags, const char *policy)
{
    char *arguments = policy ? formatted("-p %s %s %s", policy, flags, workload)
                             : formatted("%s %s", flags, workload);
    return (struct trial){.task = {.name = workload, .arguments = arguments},
                          .allocator = allocator,
                          .policy = policy};
}

static double printed_figure(const char *output)
{
    char *rest, *end;
    double by_wall = strtod(output, &rest), by_cpu = strtod(rest, &end);
    if (end == rest)
        return NAN;
    return options.by_cpu ? by_cpu : by_wall;
}

static double time_by_rate(const regex_t *rate, const char *output)
{
    regmatch_t groups[2];
    if (regexec(rate, output, COUNT(groups), groups, 0) != 0 || groups[1].rm_so < 0)
        return NAN;
    double throughput = strtod(output + groups[1].rm_so, NULL);
    return throughput > 0 ? 1e9 / throughput : NAN;
}

/* `expected` keeps the first run's output. */
static double figure_of(const struct task *task, const struct outcome *outcome, char **expected)
{
    if (!outcome->succeeded)
        return NAN;
    if (task->measure == PRINTED)
        return printed_figure(outcome->output);
    if (task->measure == THROUGHPUT)
        return time_by_rate(task->rate, outcome->output);
    if (task->measure == TIME_SAME_OUTPUT) {
        if (!*expected)
            *expected = formatted("%s", outcome->output);
        if (strcmp(*expected, outcome->output) != 0)
            return NAN;
    }
    return options.by_cpu ? outcome->cpu_ms : outcome->wall_ms;
}

static void run_once(struct trial *trial, int round, char **expected)
{
    static const char *const LACKING[] = {[PRINTED] = "It printed no figure.\n",
                                          [TIME] = "",
                                          [TIME_SAME_OUTPUT] =
                                              "An earlier run printed otherwise.\n",
                                          [THROUGHPUT] = "The pattern finds no rate in that.\n"};
    const struct task *task = &trial->task;
    const struct allocator *allocator = &allocators[trial->allocator];
    char *command = task->command ? formatted("%s", task->command)
                                  : formatted("'%s/%s' %s", options.folder, allocator->program,
                                              task->arguments);
    struct outcome outcome = process_run(command, task->directory, allocator->library);
    double figure = figure_of(task, &outcome, expected);
    if (isnan(figure)) {
        /* A peer's own fault costs it this figure, and does not end the whole run. */
        if (trial->allocator > GLIBC)
            fprintf(stderr, "%s gets no figure, since this failed on it: %s\n%s", allocator->name,
                    command, outcome.output);
        else
            note_failure(command, allocator->name, outcome.output);
        fputs(outcome.succeeded ? LACKING[task->measure] : "", stderr);
    } else {
        trial->result.of_round[round] = figure;
        trial->resident.of_round[round] = outcome.resident_kib;
    }
    free(command);
}

static bool is_wanted(const struct trial *trial)
{
    return (trial->task.command || trial->task.arguments) && allocators[trial->allocator].usable &&
           (!trial->policy || is_listed(options.policies, trial->policy));
}

void trials_run(struct trial *trials, int n_trials)
{
    char *expected = NULL;
    for (int round = 0; round < options.rounds; round++) {
        /* The order turns, so that no trial always follows the same one. */
        for (int i = 0; i < n_trials; i++) {
            struct trial *trial = &trials[round % 2 ? n_trials - 1 - i : i];
            trial->result.of_round[round] = trial->resident.of_round[round] = NAN;
            if (round == 0 ? is_wanted(trial) : !isnan(trial->result.of_round[round - 1]))
                run_once(trial, round, &expected);
        }
    }
    free(expected);
}
