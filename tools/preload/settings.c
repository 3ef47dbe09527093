#include "settings.h"

#include "environment.h"
#include "heap_options.h"
#include "interpose.h"

#include <limits.h>
#include <string.h>

struct settings settings;

static _Noreturn void refuse(const char *variable, const char *value, const char *wanted)
{
    write_line(STDERR_FILENO, "%s is \"%.64s\"; it must be %s", variable, value, wanted);
    _exit(EXIT_BAD_SETTING);
}

static const char *value_or(const char *variable, const char *fallback)
{
    const char *value = early_getenv(variable);
    return value != NULL && *value != '\0' ? value : fallback;
}

static const struct policy *read_policy(void)
{
    const char *name = value_or(POLICY_VARIABLE, "general");
    const struct policy *policy = policy_named(name);
    if (policy != NULL)
        return policy;

    char wanted[sizeof "one of " + sizeof(struct policy_names)];
    snprintf(wanted, sizeof wanted, "one of %s", all_policy_names().text);
    refuse(POLICY_VARIABLE, name, wanted);
}

static long read_budget(void)
{
    const char *text = value_or(SIZE_VARIABLE, NULL);
    if (text == NULL)
        return 0;
    int64_t budget = size_from_text(text);
    if (budget < SMALLEST_BUDGET)
        refuse(SIZE_VARIABLE, text, "a size of at least 16k, such as 65536, 8M or 2G");
    if (budget > LARGEST_REGION)
        refuse(SIZE_VARIABLE, text, "at most " LARGEST_REGION_TEXT);
    if (budget != (long)budget)
        refuse(SIZE_VARIABLE, text, "less than 2G on this machine");
    return (long)budget;
}

static int read_parm1(unsigned int flags)
{
    const char *text = value_or(PARM1_VARIABLE, "0");
    int64_t parm1 = size_from_text(text);
    if (!takes_parm1(flags, parm1))
        refuse(PARM1_VARIABLE, text, PARM1_RULE);
    return (int)parm1;
}

static bool read_switch(const char *variable)
{
    const char *text = value_or(variable, "0");
    if (strcmp(text, "0") != 0 && strcmp(text, "1") != 0)
        refuse(variable, text, "0 or 1");
    return *text == '1';
}

void read_settings(void)
{
    settings.policy = read_policy();
    unsigned int flags = settings.policy->flags;
    settings.budget = read_budget();
    settings.parm1 = read_parm1(flags);
    settings.wants_stats = read_switch(STATS_VARIABLE);

    settings.is_checked = read_switch(CHECKED_VARIABLE);
    if (settings.is_checked && flags == MEM_BUMP)
        refuse(CHECKED_VARIABLE, "1", "0, because " CHECKED_RULE);

    const char *sizes = value_or(SLAB_SIZES_VARIABLE, NULL);
    if (sizes != NULL && !read_slab_sizes(sizes, flags, settings.parm1, settings.slab_sizes))
        refuse(SLAB_SIZES_VARIABLE, sizes, SLAB_SIZES_RULE);
}
