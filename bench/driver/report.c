#include "driver.h"

#include <err.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>

static FILE *tsv;
static char tsv_path[PATH_MAX];
static int n_targets, n_missed;

static int by_value(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

struct summary summarize(const struct series *series)
{
    const int n = options.rounds;
    if (!series || isnan(series->of_round[n - 1]))
        return (struct summary){NAN, NAN, NAN};
    struct series copy = *series;
    double *sorted = copy.of_round;
    qsort(sorted, (size_t)n, sizeof *sorted, by_value);
    return (struct summary){(sorted[(n - 1) / 2] + sorted[n / 2]) / 2, sorted[0], sorted[n - 1]};
}

struct series ratios(const struct series *over, const struct series *under)
{
    struct series result = {0};
    for (int round = 0; round < options.rounds; round++)
        result.of_round[round] = over->of_round[round] / under->of_round[round];
    return result;
}

/* A narrowed run gets files of its own, so that it cannot be published as a whole one. */
void report_begin(const char *table)
{
    bool partial = options.workloads || options.policies || options.allocators || options.live ||
                   options.tenants || options.by_cpu;
    snprintf(tsv_path, sizeof tsv_path, "%s/%s%s.tsv", options.folder, table,
             partial ? ".partial" : "");
    if (!(tsv = fopen(tsv_path, "w")))
        err(EXIT_FAILURE, "%s", tsv_path);
    fputs("subject\tworkload\tlive\tbaseline\tmedian\tlow\thigh\tsubject_median\tbaseline_median\t"
          "rounds\ttarget\tverdict\n",
          tsv);
}

void report_end(void)
{
    if (fclose(tsv) != 0)
        err(EXIT_FAILURE, "%s", tsv_path);
}

static double target_of(const struct row *row)
{
    return row->at_most + row->at_least;
}

static bool misses(const struct row *row, double figure)
{
    return row->at_most ? figure > row->at_most : figure < row->at_least;
}

static const char *verdict(const struct row *row, struct summary figure)
{
    if (!target_of(row))
        return "-";
    if (!misses(row, figure.median))
        return "met";
    return misses(row, figure.low) && misses(row, figure.high) ? "MISSED" : "missed, within spread";
}

static void record(const struct row *row, struct summary figure)
{
    n_targets += target_of(row) != 0;
    n_missed += misses(row, figure.median);
    fprintf(tsv, "%s\t%s\t%ld\t%s\t%.3f\t%.3f\t%.3f\t%.2f\t%.2f\t%d\t%g\t%s\n", row->subject,
            row->workload, row->live, row->baseline, figure.median, figure.low, figure.high,
            summarize(row->own).median, summarize(row->other).median, options.rounds,
            target_of(row) ? target_of(row) : NAN, verdict(row, figure));
}

static void print_figure(struct summary figure, const char *mark)
{
    int width = printf("%5.2f", figure.median);
    if (options.rounds > 1)
        width += printf(" (%.2f-%.2f)", figure.low, figure.high);
    width += printf("%s", mark);
    printf("%*s", width < CELL_WIDTH ? CELL_WIDTH - width : 1, "");
}

void report_cell(const struct row *row)
{
    struct summary figure = summarize(&row->figure);
    if (isnan(figure.median)) {
        printf("%-*s", CELL_WIDTH, "    -");
        return;
    }
    record(row, figure);
    print_figure(figure, misses(row, figure.median) ? " !" : "");
}

void report_line(const struct row *row, const char *unit)
{
    struct summary figure = summarize(&row->figure);
    if (isnan(figure.median))
        return;
    record(row, figure);
    printf("%-16s %-21s", row->subject, row->workload);
    if (row->live)
        printf(" %6ld live", row->live);
    printf(" %4s %-13s", *row->baseline != '-' ? "over" : "", row->baseline);
    print_figure(figure, "");
    if (row->own)
        printf("%7.1f /%7.1f %s", summarize(row->own).median, summarize(row->other).median, unit);
    if (target_of(row))
        printf("  target %s %g: %s", row->at_most ? "<=" : ">=", target_of(row),
               verdict(row, figure));
    putchar('\n');
}

void report_ratio(const char *subject, const char *baseline, const struct trial *own,
                  const struct trial *other, double target, const char *unit)
{
    report_line(&(struct row){.subject = subject,
                              .workload = own->task.name,
                              .baseline = baseline,
                              .own = &own->result,
                              .other = &other->result,
                              .figure = ratios(&own->result, &other->result),
                              .at_most = target},
                unit);
}

void report_tally(void)
{
    printf("\n%d of %d targets met. The figures are in %s/*.tsv\n", n_targets - n_missed, n_targets,
           options.folder);
}
