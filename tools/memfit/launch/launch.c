#include "launch.h"

#include "util/text.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* LD_PRELOAD is split at the first two and expands the third, and none can be quoted. */
static const char special_characters[] = " :$";

__attribute__((format(printf, 2, 3))) static bool format_path(char path[PATH_MAX],
                                                              const char *format, ...)
{
    va_list values;
    va_start(values, format);
    int length = vsnprintf(path, PATH_MAX, format, values);
    va_end(values);
    return length >= 0 && length < PATH_MAX;
}

static bool find_in(const char *folder, const char *subfolder, const char *name,
                    char path[PATH_MAX])
{
    char guess[PATH_MAX];
    return format_path(guess, "%s%s/%s", folder, subfolder, name) && realpath(guess, path) != NULL;
}

static bool find_library(const char *name, char path[PATH_MAX])
{
    static const char installed[] = "/../lib/libmem";
    char folder[PATH_MAX];
    if (realpath("/proc/self/exe", folder) != NULL) {
        *strrchr(folder, '/') = '\0';
        if (find_in(folder, "", name, path) || find_in(folder, installed, name, path))
            return true;
    }
#ifdef MEMFIT_LIBDIR
    if (find_in(MEMFIT_LIBDIR, "", name, path))
        return true;
#endif
    warnx("cannot find %s: it belongs beside memfit, or in %s from there", name, installed + 1);
    return false;
}

/* Nobody else may be able to change what the link in it points at. */
static bool make_own_folder(const char *folder)
{
    struct stat found;
    mkdir(folder, S_IRWXU | S_IXGRP | S_IXOTH);
    return lstat(folder, &found) == 0 && S_ISDIR(found.st_mode) && found.st_uid == geteuid() &&
           (found.st_mode & (S_IWGRP | S_IWOTH)) == 0;
}

/* The link stays, for programs that the command starts later; the next run uses it again. */
static bool link_under_plain_name(const char *path, char link[PATH_MAX])
{
    const char *places[] = {getenv("XDG_RUNTIME_DIR"), getenv("TMPDIR"), P_tmpdir};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        char folder[PATH_MAX];
        if (places[i] != NULL && *places[i] == '/' && !strpbrk(places[i], special_characters) &&
            format_path(folder, "%s/memfit-%ju", places[i], (uintmax_t)geteuid()) &&
            format_path(link, "%s/%016" PRIx64 ".so", folder, hash_text(path, FIRST_HASH)) &&
            make_own_folder(folder) && (symlink(path, link) == 0 || errno == EEXIST))
            return true;
    }
    warnx("%s: LD_PRELOAD cannot hold a space, colon or $, and no link could be made in %s", path,
          P_tmpdir);
    return false;
}

char *preload_list_with(const char *library_name)
{
    char path[PATH_MAX], link[PATH_MAX];
    if (!find_library(library_name, path))
        return NULL;
    bool needs_link = strpbrk(path, special_characters) != NULL;
    if (needs_link && !link_under_plain_name(path, link))
        return NULL;

    const char *others = getenv("LD_PRELOAD");
    if (others == NULL)
        others = "";
    char *list;
    if (asprintf(&list, "%s%s%s", needs_link ? link : path, *others ? ":" : "", others) < 0) {
        warn("LD_PRELOAD");
        return NULL;
    }
    return list;
}

int exec_preloaded(char *const command[], const char *preload_list)
{
    if (setenv("LD_PRELOAD", preload_list, true) == 0)
        execvp(command[0], command);
    int status = errno == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
    warn("cannot run %s", command[0]);
    return status;
}
