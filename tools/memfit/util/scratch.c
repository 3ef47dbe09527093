#include "scratch.h"

#include "allocate.h"
#include "status_line.h"
#include "text.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static const char *scratch_folder(void)
{
    const char *folder = getenv("TMPDIR");
    return folder != NULL && folder[0] != '\0' ? folder : P_tmpdir;
}

static void explain_failure(void)
{
    const char *cause = strerror(errno);
    status_line_clear();
    complain_about(scratch_folder(), "cannot keep the trace in a temporary file: %s; set TMPDIR",
                   cause);
}

static int create_file(const char *suffix, char path[PATH_MAX])
{
    /* A whole path, since a recorded command may change its folder. */
    if (realpath(scratch_folder(), path) == NULL)
        return -1;
    size_t length = strlen(path);
    snprintf(path + length, PATH_MAX - length, "/memfit-XXXXXX%s", suffix);
    return mkostemps(path, (int)strlen(suffix), O_CLOEXEC);
}

FILE *scratch_create(const char *suffix, char path[PATH_MAX])
{
    int fd = create_file(suffix, path);
    if (fd >= 0)
        return or_exit(fdopen(fd, "r+"));
    explain_failure();
    return NULL;
}

int scratch_open(void)
{
    char path[PATH_MAX];
    int fd = create_file("", path);
    if (fd < 0)
        scratch_fail();
    unlink(path);
    return fd;
}

void scratch_fail(void)
{
    explain_failure();
    exit(EXIT_FAILURE);
}
