#include "comparison.h"

#include "progress.h"
#include "verify.h"

static bool measure(struct stage *stage, const struct group *group, const struct policy *policy,
                    struct result *result)
{
    struct fit *fit = &result->fit;
    if (group == NULL)
        *fit = (struct fit){.setup.policy = policy, .obstacle = "nothing is allocated"};
    else if (group->has_parent_heap && (policy->flags == MEM_SLAB || policy->flags == MEM_BUMP))
        *fit =
            (struct fit){.setup.policy = policy, .obstacle = "cannot be the parent of other heaps"};
    else
        find_fit(stage, policy, ANY_PARM1, fit);
    if (fit->smallest_heap == 0)
        return true;
    result->loss = measure_loss(stage, &fit->setup, fit->smallest_heap);
    /* A heap on the brink keeps emptying its caches, which is not how anyone would run it. */
    result->ns_per_op = nanoseconds_per_op(stage, &fit->setup, with_margin(fit->smallest_heap));
    if (result->ns_per_op < 0)
        result->ns_per_op = nanoseconds_per_op(stage, &fit->setup, fit->smallest_heap);
    return verify_replay(stage, &fit->setup, fit->smallest_heap);
}

bool compare_policies(struct comparison *comparison, struct question question,
                      const struct trace *trace)
{
    *comparison = (struct comparison){.question = question, .trace = trace};
    struct stage stage;
    if (!stage_open(&stage, trace))
        return false;
    progress_begin(&stage);

    bool is_sound = true;
    for (int i = 0; i < N_POLICIES && is_sound; i++) {
        if (question.chosen[i])
            is_sound = measure(&stage, question.group, &policies[i],
                               &comparison->results[comparison->n_results++]);
    }
    choose_policy(comparison);
    if (is_sound && comparison->recommended != NULL)
        choose_size(comparison, &stage);

    progress_end(&stage);
    stage_close(&stage);
    return is_sound;
}

size_t count_operations(const struct comparison *comparison)
{
    const struct group *group = comparison->question.group;
    size_t count = group == NULL ? comparison->trace->n_ops : 0;
    for (size_t i = 0; group != NULL && i < group->n_members; i++)
        count += group->members[i]->n_ops;
    return count;
}
