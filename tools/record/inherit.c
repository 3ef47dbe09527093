/* Puts the recorder back into the environments that programs make up for their children. */
#include "channel.h"
#include "environment.h"
#include "recorder.h"

#include <limits.h>

#define PRELOAD_PREFIX "LD_PRELOAD="
#define RECORD_PREFIX  RECORD_VARIABLE "="

static char record_entry[sizeof RECORD_PREFIX "-2147483648:-2147483648"];
static char own_path[PATH_MAX]; /* empty unless children are followed */

void remember_environment(const char *setting)
{
    Dl_info self;
    if (!records(RECORDS_CHILDREN) || dladdr(own_path, &self) == 0)
        return;
    snprintf(record_entry, sizeof record_entry, RECORD_PREFIX "%s", setting);
    snprintf(own_path, sizeof own_path, "%s", self.dli_fname);
}

static bool starts_with(const char *entry, const char *prefix)
{
    return strncmp(entry, prefix, strlen(prefix)) == 0;
}

bool loads_recorder(const char *entry)
{
    return starts_with(entry, PRELOAD_PREFIX) || starts_with(entry, RECORD_PREFIX);
}

/* Returns "" if it is not set. */
static const char *value_in(char *const envp[], const char *prefix)
{
    for (; envp != NULL && *envp != NULL; envp++) {
        if (starts_with(*envp, prefix))
            return *envp + strlen(prefix);
    }
    return "";
}

static bool needs_copy(char *const envp[])
{
    return *own_path != '\0' &&
           (*value_in(envp, RECORD_PREFIX) == '\0' ||
            strstr(value_in(envp, PRELOAD_PREFIX), basename(own_path)) == NULL);
}

/* With the two that may be added, and the NULL. */
static size_t count_entries(char *const envp[])
{
    size_t count = 0;
    while (envp != NULL && envp[count] != NULL)
        count++;
    return count + 3;
}

static size_t preload_entry_bytes(char *const envp[])
{
    return sizeof PRELOAD_PREFIX ":" + strlen(own_path) + strlen(value_in(envp, PRELOAD_PREFIX));
}

size_t words_for_environment(char *const envp[])
{
    return 1 +
           (needs_copy(envp) ? count_entries(envp) + preload_entry_bytes(envp) / sizeof *envp : 0);
}

char *const *environment_with_recorder(char *const envp[], char *room[])
{
    if (!needs_copy(envp))
        return envp;
    /* Another session's is that of a memfit among the children, which brings its own recorder. */
    const char *setting = value_in(envp, RECORD_PREFIX);
    if (*setting != '\0' && strcmp(setting, record_entry + strlen(RECORD_PREFIX)) != 0)
        return envp;

    const char *others = value_in(envp, PRELOAD_PREFIX);
    char *preload_entry = (char *)(room + count_entries(envp));
    snprintf(preload_entry, preload_entry_bytes(envp), PRELOAD_PREFIX "%s%s%s", own_path,
             *others != '\0' ? ":" : "", others);

    size_t count = 0;
    for (; envp != NULL && *envp != NULL; envp++) {
        if (!loads_recorder(*envp))
            room[count++] = *envp;
    }
    room[count++] = preload_entry;
    room[count++] = record_entry;
    room[count] = NULL;
    return room;
}
