/* Each policy against glibc, with few live blocks and with many. */
#include "driver.h"

#include <stdlib.h>

enum { FEW_LIVE = 1024, MANY_LIVE = 131072, MOST_LIVE = 1048576, MANY_LIVE_ALLOWANCE = 2 };

/* Fewer steps where each is slower, to keep all runs about equally long. */
static long steps_for(long live)
{
    enum { MOST_STEPS = 1000000, FEWER_STEPS = 300000 };
    return live < MANY_LIVE ? MOST_STEPS : FEWER_STEPS;
}

static double target_for(const struct policy *policy, long live)
{
    if (live == MANY_LIVE && policy->flags != MEM_GENERAL)
        return MANY_LIVE_ALLOWANCE * policy->target;
    return live == FEW_LIVE ? policy->target : 0;
}

static void report_policy(const struct trial *own, const struct trial *glibc, long live,
                          double target)
{
    report_line(&(struct row){.subject = own->policy,
                              .workload = own->task.name,
                              .baseline = allocators[GLIBC].name,
                              .live = live,
                              .own = &own->result,
                              .other = &glibc->result,
                              .figure = ratios(&own->result, &glibc->result),
                              .at_most = target},
                "ns");
}

/* Bump is left out: it never reuses what "small" frees. */
static void compare_on_small(long live)
{
    char *flags = formatted("-l%ld -n%ld", live, steps_for(live));
    struct trial trials[1 + COUNT(POLICIES)] = {trial_of(GLIBC, "small", flags, NULL)};
    int n_trials = 1;
    for (int i = 0; i < COUNT(POLICIES); i++)
        if (POLICIES[i].flags != MEM_BUMP)
            trials[n_trials++] = trial_of(LIBMEM_A, "small", flags, POLICIES[i].name);
    free(flags);
    trials_run(trials, n_trials);
    for (int i = 1; i < n_trials; i++)
        report_policy(&trials[i], &trials[0], live,
                      target_for(policy_named(trials[i].policy), live));
}

static void compare_bump(void)
{
    enum { BATCH_LIVE = 20000 };
    char *flags = formatted("-l%d", BATCH_LIVE);
    struct trial trials[] = {trial_of(LIBMEM_A, "batch", flags, "bump"),
                             trial_of(GLIBC, "batch", flags, NULL)};
    free(flags);
    trials_run(trials, COUNT(trials));
    report_policy(&trials[0], &trials[1], BATCH_LIVE, policy_named("bump")->target);
}

void section_scaling(void)
{
    static const long LIVE[] = {FEW_LIVE, MANY_LIVE, MOST_LIVE};
    if (is_chosen("small"))
        for (int i = 0; i < (options.live ? 1 : COUNT(LIVE)); i++)
            compare_on_small(options.live ? options.live : LIVE[i]);
    if (is_chosen("batch") && is_listed(options.policies, "bump"))
        compare_bump();
}
