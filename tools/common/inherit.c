/* Puts the library back into the environments that programs make up for their children. */
#include "follow.h"
#include "interpose.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#define PRELOAD_VARIABLE "LD_PRELOAD"

enum { MOST_SETTINGS = 16 };

static const char *const *setting_names;
static char *settings[MOST_SETTINGS + 1]; /* "NAME=value", for those that are set */
static char own_path[PATH_MAX];           /* empty unless children are followed */

void remember_environment(const char *const names[])
{
    static char text[2 * PATH_MAX];
    Dl_info self;
    if (early_getenv(names[0]) == NULL || dladdr(own_path, &self) == 0)
        return;
    setting_names = names;
    for (size_t used = 0, count = 0; *names != NULL && count < MOST_SETTINGS; names++) {
        const char *value = early_getenv(*names);
        if (value == NULL)
            continue;
        settings[count++] = text + used;
        used += (size_t)snprintf(text + used, sizeof text - used, "%s=%s", *names, value) + 1;
        if (used >= sizeof text)
            return;
    }
    snprintf(own_path, sizeof own_path, "%s", self.dli_fname);
}

static bool sets(const char *entry, const char *name)
{
    return strncmp(entry, name, strlen(name)) == 0 && entry[strlen(name)] == '=';
}

bool loads_library(const char *entry)
{
    for (const char *const *name = setting_names; *name != NULL; name++) {
        if (sets(entry, *name))
            return true;
    }
    return sets(entry, PRELOAD_VARIABLE);
}

/* Returns "" if it is not set. */
static const char *value_in(char *const envp[], const char *name)
{
    for (; envp != NULL && *envp != NULL; envp++) {
        if (sets(*envp, name))
            return *envp + strlen(name) + 1;
    }
    return "";
}

static bool needs_copy(char *const envp[])
{
    return *own_path != '\0' &&
           (*value_in(envp, setting_names[0]) == '\0' ||
            strstr(value_in(envp, PRELOAD_VARIABLE), basename(own_path)) == NULL);
}

/* With those that may be added, and the NULL. */
static size_t count_entries(char *const envp[])
{
    size_t count = 0;
    while (envp != NULL && envp[count] != NULL)
        count++;
    return count + MOST_SETTINGS + 2;
}

static size_t preload_entry_bytes(char *const envp[])
{
    return sizeof PRELOAD_VARIABLE "=:" + strlen(own_path) +
           strlen(value_in(envp, PRELOAD_VARIABLE));
}

size_t words_for_environment(char *const envp[])
{
    return 1 +
           (needs_copy(envp) ? count_entries(envp) + preload_entry_bytes(envp) / sizeof *envp : 0);
}

char *const *environment_with_library(char *const envp[], char *room[])
{
    if (!needs_copy(envp))
        return envp;
    /* Another value is that of a memfit among the children, which brings its own library. */
    const char *mark = value_in(envp, setting_names[0]);
    if (*mark != '\0' && strcmp(mark, value_in(settings, setting_names[0])) != 0)
        return envp;

    const char *others = value_in(envp, PRELOAD_VARIABLE);
    char *preload_entry = (char *)(room + count_entries(envp));
    snprintf(preload_entry, preload_entry_bytes(envp), PRELOAD_VARIABLE "=%s%s%s", own_path,
             *others != '\0' ? ":" : "", others);

    size_t count = 0;
    for (; envp != NULL && *envp != NULL; envp++) {
        if (!loads_library(*envp))
            room[count++] = *envp;
    }
    room[count++] = preload_entry;
    for (char **setting = settings; *setting != NULL; setting++)
        room[count++] = *setting;
    room[count] = NULL;
    return room;
}
