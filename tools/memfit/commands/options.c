#include "options.h"

#include "size.h"

#include <getopt.h>
#include <limits.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { LONGEST_NAME = 64 };

int usage_error(const char *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "memfit %s: ", command);
    vfprintf(stderr, format, arguments);
    fprintf(stderr, "\nTry 'memfit %s --help'.\n", command);
    va_end(arguments);
    return EXIT_USAGE;
}

int option_error(const char *command, int option, char *const argv[])
{
    const char *word = argv[optind - 1];
    if (option == ':')
        return usage_error(command, "option %s needs a value", word);
    if (optopt != 0 && strncmp(word, "--", 2) != 0)
        return usage_error(command, "unknown option -%c", optopt);
    return usage_error(command, "unknown option %s", word);
}

bool parse_size(const char *command, const char *text, long *n_bytes)
{
    int64_t number = size_from_text(text);
    if (number <= 0) {
        usage_error(command,
                    "'%s' is not a size; give a positive whole number such as 65536, "
                    "512k or 8M",
                    text);
        return false;
    }
    if (number > LARGEST_REGION) {
        usage_error(command, "the size %s is more than " LARGEST_REGION_TEXT, text);
        return false;
    }
    if (number > LONG_MAX) {
        usage_error(command, "the size %s is too large for this machine", text);
        return false;
    }
    *n_bytes = (long)number;
    return true;
}

const struct policy *parse_policy(const char *command, const char *name)
{
    const struct policy *policy = policy_named(name);
    if (policy != NULL)
        return policy;
    usage_error(command, "unknown policy '%s'; choose from %s", name, all_policy_names().text);
    return NULL;
}

bool parse_policy_list(const char *command, const char *names, bool chosen[N_POLICIES])
{
    for (;;) {
        size_t length = strcspn(names, ",");
        char name[LONGEST_NAME];
        snprintf(name, sizeof name, "%.*s", (int)length, names);
        const struct policy *policy = parse_policy(command, name);
        if (policy == NULL)
            return false;
        chosen[policy - policies] = true;
        if (names[length] == '\0')
            return true;
        names += length + 1;
        names += strspn(names, " ");
    }
}
