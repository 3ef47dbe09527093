/* The options of the whole process, from memoption and from the environment. */
#include "api/process.h"
#include "heap/report.h"
#include "pages/pool.h"
#include "profile/sampler.h"
#include "reclaim/background.h"

#if MEM_HAS_OS

#include <stdlib.h>

static bool set_sample_bytes(long value)
{
    mem_sampler_set(value);
    return true;
}

static bool set_background(long value)
{
    return mem_background_want(value != 0);
}

/* Free spans have the advice of the old setting. */
static bool set_huge_pages(long value)
{
    if (atomic_exchange(&mem_huge_page_option, (int)value) != value)
        mem_pool_unmap();
    return true;
}

static const struct option_rule {
    int option;
    const char *variable;
    long least, most;
    bool (*set)(long value);
} option_rules[] = {
    {MEM_SAMPLE_BYTES, "LIBMEM_SAMPLE_BYTES", 0, LONG_MAX, set_sample_bytes},
    {MEM_BACKGROUND, "LIBMEM_BACKGROUND", 0, 1, set_background},
    {MEM_HUGE_PAGES, "LIBMEM_HUGE_PAGES", -1, 1, set_huge_pages},
};

#define OPTION_RULES_END (option_rules + sizeof option_rules / sizeof *option_rules)

static int set_option(const char *call, const struct option_rule *rule, long value)
{
    if (value < rule->least || value > rule->most)
        return mem_misuse(call, "value %ld is not from %ld to %ld", value, rule->least, rule->most);
    return rule->set(value) ? 0 : mem_report(EAGAIN, call, "the system refused what that needs");
}

int memoption(int option, long value)
{
    for (const struct option_rule *rule = option_rules; rule != OPTION_RULES_END; rule++)
        if (rule->option == option)
            return set_option(__func__, rule, value);
    return mem_misuse(__func__, "there is no option %d", option);
}

void mem_options_read(void)
{
    int saved = errno;
    for (const struct option_rule *rule = option_rules; rule != OPTION_RULES_END; rule++) {
        const char *text = mem_os_setting(rule->variable);
        if (!text || *text == '\0')
            continue;
        char *end;
        long value = strtol(text, &end, 10);
        if (end == text || *end != '\0')
            (void)mem_misuse(rule->variable, "\"%s\" is not a whole number", text);
        else
            (void)set_option(rule->variable, rule, value);
    }
    errno = saved;
}

#endif
