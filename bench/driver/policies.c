/* Each policy against glibc, with few live blocks and with many. */
#include "driver.h"

enum { N_POLICIES = COUNT(POLICIES) };
enum { FEW_LIVE = 1024, MANY_LIVE = 131072, MANY_LIVE_ALLOWANCE = 2 };

static const long CURVE[] = {FEW_LIVE, 8192, 32768, MANY_LIVE, 1048576};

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

static void report_policy(const struct trial *own, const struct trial *glibc, double target)
{
    report_ratio(own->policy, allocator_name(GLIBC), own, glibc, target, "ns");
}

/* Bump is left out: it never reuses what "small" frees. */
static void compare_on_small(long live, bool with_targets)
{
    struct trial trials[1 + N_POLICIES];
    int n_trials = 1;
    trials[0] = (struct trial){
        .allocator = GLIBC, .workload = "small", .live = live, .steps = steps_for(live)};
    for (int i = 0; i < N_POLICIES; i++) {
        if (POLICIES[i].flags == MEM_BUMP)
            continue;
        trials[n_trials] = trials[0];
        trials[n_trials].allocator = LIBMEM_A;
        trials[n_trials++].policy = POLICIES[i].name;
    }
    trials_run(trials, n_trials);
    for (int i = 1; i < n_trials; i++)
        report_policy(&trials[i], &trials[0],
                      with_targets ? target_for(policy_named(trials[i].policy), live) : 0);
}

static void compare_bump(void)
{
    enum { BATCH_LIVE = 20000 };
    struct trial trials[] = {
        {.allocator = LIBMEM_A, .workload = "batch", .live = BATCH_LIVE, .policy = "bump"},
        {.allocator = GLIBC, .workload = "batch", .live = BATCH_LIVE},
    };
    trials_run(trials, COUNT(trials));
    report_policy(&trials[0], &trials[1], policy_named("bump")->target);
}

void section_policies(void)
{
    compare_on_small(options.live ? options.live : FEW_LIVE, true);
    if (!options.live)
        compare_on_small(MANY_LIVE, true);
    if (is_listed(options.policies, "bump"))
        compare_bump();
}

void section_scaling(void)
{
    for (int i = 0; i < (options.live ? 1 : COUNT(CURVE)); i++)
        compare_on_small(options.live ? options.live : CURVE[i], false);
}
