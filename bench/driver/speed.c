/* The general heap against the peers, on the seven workloads. */
#include "driver.h"

#include <math.h>

static const char *const WORKLOADS[] = {
    "small", "eight-heaps", "batch", "mixed", "two-threads", "sixteen-threads", "hand-off",
};
enum { N_WORKLOADS = COUNT(WORKLOADS) };

static const double MEAN_TARGET[FIRST_PEER] = {[LIBMEM_A] = 0.85, [LIBMEM_SO] = 1.0};
static const double FASTEST_PEER_TARGET[FIRST_PEER] = {[LIBMEM_A] = 1.5};

static struct trial trials[N_WORKLOADS][N_ALLOCATORS];

static bool is_chosen(int workload)
{
    return is_listed(options.workloads, WORKLOADS[workload]);
}

static double median_time(int workload, int allocator)
{
    return summarize(&trials[workload][allocator].result).median;
}

static void print_heading(const char *corner, int first, int width)
{
    printf("%-*s", LABEL_WIDTH, corner);
    for (int allocator = first; allocator < N_ALLOCATORS; allocator++)
        printf(" %-*s", width - 1, allocator_name(allocator));
}

static void measure(void)
{
    enum { TIME_WIDTH = 11 };
    print_heading("ns for a step", 0, TIME_WIDTH);
    putchar('\n');
    for (int workload = 0; workload < N_WORKLOADS; workload++) {
        if (!is_chosen(workload))
            continue;
        for (int i = 0; i < N_ALLOCATORS; i++)
            trials[workload][i] = (struct trial){.allocator = i, .workload = WORKLOADS[workload]};
        trials_run(trials[workload], N_ALLOCATORS);
        printf("%-*s", LABEL_WIDTH, WORKLOADS[workload]);
        for (int i = 0; i < N_ALLOCATORS; i++)
            printf(" %-*.1f", TIME_WIDTH - 1, median_time(workload, i));
        putchar('\n');
    }
}

static struct row versus(int workload, int subject, int peer)
{
    const struct series *own = &trials[workload][subject].result;
    const struct series *other = &trials[workload][peer].result;
    return (struct row){.subject = allocator_name(subject),
                        .workload = WORKLOADS[workload],
                        .baseline = allocator_name(peer),
                        .own = own,
                        .other = other,
                        .figure = ratios(own, other)};
}

static int fastest_peer(int workload)
{
    int fastest = FIRST_PEER;
    for (int peer = FIRST_PEER; peer < N_ALLOCATORS; peer++)
        if (isnan(median_time(workload, fastest)) ||
            median_time(workload, peer) < median_time(workload, fastest))
            fastest = peer;
    return fastest;
}

/* A mean is taken within each round, which gives it a spread too. */
static struct row geometric_mean(int subject, int peer)
{
    struct row mean = {.subject = allocator_name(subject),
                       .workload = "geometric-mean",
                       .baseline = allocator_name(peer),
                       .at_most = options.workloads ? 0 : MEAN_TARGET[subject]};
    for (int round = 0; round < options.rounds; round++) {
        double sum = 0, count = 0;
        for (int workload = 0; workload < N_WORKLOADS; workload++) {
            if (is_chosen(workload)) {
                sum += log(versus(workload, subject, peer).figure.of_round[round]);
                count++;
            }
        }
        mean.figure.of_round[round] = exp(sum / count);
    }
    return mean;
}

static void report_subject(int subject)
{
    printf("\nTime through %s; the mean's target is %g", allocator_name(subject),
           MEAN_TARGET[subject]);
    if (FASTEST_PEER_TARGET[subject])
        printf(", the last column's %g", FASTEST_PEER_TARGET[subject]);
    putchar('\n');
    print_heading("over that of", FIRST_PEER, CELL_WIDTH);
    puts(" the fastest");

    for (int workload = 0; workload < N_WORKLOADS; workload++) {
        if (!is_chosen(workload))
            continue;
        printf("%-*s", LABEL_WIDTH, WORKLOADS[workload]);
        for (int peer = FIRST_PEER; peer < N_ALLOCATORS; peer++) {
            struct row row = versus(workload, subject, peer);
            report_cell(&row);
        }
        struct row row = versus(workload, subject, fastest_peer(workload));
        row.baseline = "fastest";
        row.at_most = FASTEST_PEER_TARGET[subject];
        report_cell(&row);
        putchar('\n');
    }

    printf("%-*s", LABEL_WIDTH, "geometric mean");
    for (int peer = FIRST_PEER; peer < N_ALLOCATORS; peer++) {
        struct row mean = geometric_mean(subject, peer);
        report_cell(&mean);
    }
    putchar('\n');
}

void section_speed(void)
{
    measure();
    for (int subject = 0; subject < FIRST_PEER; subject++)
        if (is_listed(options.allocators, allocator_name(subject)))
            report_subject(subject);
}
