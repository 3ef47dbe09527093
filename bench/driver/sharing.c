/* What threads on one heap share, by counts, since two cores cannot time what many would do. */
#include "driver.h"

#include <stdlib.h>

static const char *const WORKLOADS[] = {"churn", "batch", "hand-off", "large"};
static const int THREADS[] = {2, 8, 64};

/* How often locks are taken depends on how the threads happen to run. Callgrind's counts do not. */
enum { ROUNDS_OF_LOCKS = 7 };

/* Runs the command and frees it. `rows` names the figures that it prints, in their order. */
static void count(char *command, const char *name, struct row *rows, int n_rows, int n_rounds)
{
    bool has_succeeded = true;
    options.rounds = n_rounds;
    for (int round = 0; has_succeeded && round < n_rounds; round++) {
        struct outcome outcome = process_run(command, NULL, NULL);
        has_succeeded = outcome.succeeded;
        if (!has_succeeded)
            note_failure(command, rows->subject, outcome.output);
        for (int i = 0; has_succeeded && i < n_rows; i++)
            rows[i].figure.of_round[round] = strtod(outcome.output, &outcome.output);
    }
    free(command);
    for (int i = 0; has_succeeded && i < n_rows; i++) {
        rows[i].workload = name;
        rows[i].baseline = "-";
        report_line(&rows[i], "");
    }
}

static void count_atomics(const char *name, const char *arguments, const struct allocator *counted,
                          const char *subject)
{
    if (counted->usable)
        count(formatted("bench/sharing/atomics.sh '%s' '%s/sharing-atomics' %s", counted->library,
                        options.folder, arguments),
              name, &(struct row){.subject = subject}, 1, 1);
}

static void count_all(const char *name, const char *arguments, bool has_valgrind)
{
    struct row locks[] = {{.subject = "most-shared-lock", .at_most = 1}, {.subject = "all-locks"}};
    if (is_listed(options.allocators, allocators[LIBMEM_A].name))
        count(formatted("'%s/sharing-locks' %s", options.folder, arguments), name, locks,
              COUNT(locks), ROUNDS_OF_LOCKS);
    for (int i = 0; has_valgrind && i < n_allocators; i++) {
        if (i == PRELOAD)
            count_atomics(name, arguments, &allocators[i], "libmem-atomics");
        else if (strcmp(allocators[i].name, "mimalloc") == 0)
            count_atomics(name, arguments, &allocators[i], "mimalloc-atomics");
    }
}

void section_sharing(void)
{
    const bool has_valgrind = valgrind_is_installed();
    for (int i = 0; i < COUNT(WORKLOADS); i++) {
        for (int j = 0; j < COUNT(THREADS); j++) {
            char *name = formatted("%s-%d", WORKLOADS[i], THREADS[j]);
            char *arguments = formatted("%d %s", THREADS[j], WORKLOADS[i]);
            if (is_chosen(name))
                count_all(name, arguments, has_valgrind);
            free(arguments);
            free(name);
        }
    }
}
