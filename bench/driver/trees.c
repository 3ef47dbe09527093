/* A growing heap for each tenant, beside malloc, talloc and APR's pools. */
#include "driver.h"

#include <stdlib.h>
#include <unistd.h>

enum { USUAL_TENANTS = 100000 };

/* Each has a build of bench/tenants. The targets are for the first. */
static const char *const LIBRARIES[] = {"libmem", "malloc", "talloc", "apr"};
enum { N_LIBRARIES = COUNT(LIBRARIES) };

static long n_tenants(void)
{
    return options.tenants ? options.tenants : USUAL_TENANTS;
}

bool tenants_are_built(const char *library)
{
    char *program = formatted("%s/tenants-%s", options.folder, library);
    bool is_built = access(program, X_OK) == 0;
    if (!is_built)
        printf("Skipping %s: it is not built (./run bench installs it)\n", library);
    free(program);
    return is_built;
}

/* They all run on glibc's malloc, but libmem is chosen by the name of its archive. */
static bool is_wanted(int library)
{
    return allocators[library == 0 ? LIBMEM_A : GLIBC].usable &&
           tenants_are_built(LIBRARIES[library]);
}

/* Memory hardly varies, so one run gives all its figures. `rows` names them, in printed order. */
static void measure_memory(int library, const char *workload, const struct row *rows, int n_rows)
{
    char *command = formatted("'%s/tenants-%s' -k%ld %s", options.folder, LIBRARIES[library],
                              n_tenants(), workload);
    struct outcome outcome = process_run(command, NULL, NULL);
    if (!outcome.succeeded)
        note_failure(command, LIBRARIES[library], outcome.output);
    free(command);

    const int rounds = options.rounds;
    options.rounds = 1;
    for (int i = 0; outcome.succeeded && i < n_rows; i++) {
        struct row row = rows[i];
        row.subject = LIBRARIES[library];
        row.baseline = "-";
        row.figure.of_round[0] = strtod(outcome.output, &outcome.output);
        row.at_most = library == 0 ? row.at_most : 0;
        report_line(&row, "");
    }
    options.rounds = rounds;
}

static void compare_memory(const char *workload, const struct row *rows, int n_rows)
{
    if (is_chosen(workload))
        for (int library = 0; library < N_LIBRARIES; library++)
            if (is_wanted(library))
                measure_memory(library, workload, rows, n_rows);
}

static void compare_busy(const char *name, const char *workload)
{
    if (!is_chosen(name))
        return;
    struct trial trials[] = {trial_of(LIBMEM_A, workload, "-g", NULL),
                             trial_of(LIBMEM_A, workload, "", NULL)};
    trials[0].task.name = name;
    trials_run(trials, COUNT(trials));
    report_ratio(LIBRARIES[0], "fixed-heap", &trials[0], &trials[1], 1.15, "ns");
}

void section_trees(void)
{
    static const struct row resident[] = {{.workload = "memory-over-live", .at_most = 1.35},
                                          {.workload = "resident-bytes"},
                                          {.workload = "page-table-bytes"},
                                          {.workload = "mappings", .at_most = 199}};
    static const struct row unused[] = {{.workload = "unused-bytes", .at_most = 1024}};
    compare_memory("resident", resident, COUNT(resident));
    compare_memory("unused", unused, COUNT(unused));
    compare_busy("busy-small", "small");
    compare_busy("busy-mixed", "mixed");
    compare_busy("busy-two-threads", "two-threads");
}
