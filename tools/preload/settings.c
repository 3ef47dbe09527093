#include "settings.h"

#include "environment.h"
#include "interpose.h"

#include <limits.h>
#include <string.h>
#include <strings.h>

enum { KIBI = 1024, DECIMAL = 10, NAMES_BYTES = 160 };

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

    char names[NAMES_BYTES] = "one of";
    for (int i = 0; i < N_POLICIES; i++) {
        size_t used = strlen(names);
        snprintf(names + used, sizeof names - used, "%s %s", i == 0 ? "" : ",", policies[i].name);
    }
    refuse(POLICY_VARIABLE, name, names);
}

/* As memfit's --size, but without libbsd, which has no place in another program. 0 if it is bad. */
static long bytes_in(const char *text)
{
    static const char *const units[] = {"", "k", "m", "g", "t"};
    long n_bytes = 0;
    for (; *text >= '0' && *text <= '9'; text++) {
        if (__builtin_mul_overflow(n_bytes, DECIMAL, &n_bytes) ||
            __builtin_add_overflow(n_bytes, *text - '0', &n_bytes))
            return 0;
    }
    for (size_t power = 0; power < sizeof units / sizeof *units; power++) {
        size_t length = strlen(units[power]);
        if (strncasecmp(text, units[power], length) == 0) {
            const char *rest = text + length;
            if (*rest == '\0' || strcasecmp(rest, "b") == 0 ||
                (power > 0 && strcasecmp(rest, "ib") == 0))
                return n_bytes;
        }
        if (__builtin_mul_overflow(n_bytes, KIBI, &n_bytes))
            return 0;
    }
    return 0;
}

static long read_budget(void)
{
    const char *text = value_or(SIZE_VARIABLE, NULL);
    if (text == NULL)
        return 0;
    long budget = bytes_in(text);
    if (budget < SMALLEST_BUDGET)
        refuse(SIZE_VARIABLE, text, "a size of at least 16k, such as 65536, 8M or 2G");
    if ((long long)budget > LARGEST_REGION)
        refuse(SIZE_VARIABLE, text, "at most " LARGEST_REGION_TEXT);
    return budget;
}

static int read_parm1(const struct policy *policy)
{
    const char *text = value_or(PARM1_VARIABLE, "0");
    long parm1 = bytes_in(text);
    if ((parm1 == 0 && strcmp(text, "0") != 0) || !takes_parm1(policy->flags, parm1))
        refuse(PARM1_VARIABLE, text, PARM1_RULE);
    return (int)parm1;
}

static bool read_wish_for_stats(void)
{
    const char *text = value_or(STATS_VARIABLE, "0");
    if (strcmp(text, "0") != 0 && strcmp(text, "1") != 0)
        refuse(STATS_VARIABLE, text, "0 or 1");
    return *text == '1';
}

struct settings read_settings(void)
{
    const struct policy *policy = read_policy();
    return (struct settings){policy, read_budget(), read_parm1(policy), read_wish_for_stats()};
}
