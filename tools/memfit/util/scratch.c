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

int scratch_open(void)
{
    char *path;
    if (asprintf(&path, "%s/memfit-XXXXXX", scratch_folder()) < 0)
        scratch_fail();
    int fd = mkostemp(path, O_CLOEXEC);
    if (fd < 0)
        scratch_fail();
    unlink(path);
    free(path);
    return fd;
}

void scratch_fail(void)
{
    const char *cause = strerror(errno);
    status_line_clear();
    complain_about(scratch_folder(), "cannot keep the trace in a temporary file: %s; set TMPDIR",
                   cause);
    exit(EXIT_FAILURE);
}
