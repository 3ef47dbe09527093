#include "copy.h"

#include <err.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

struct copy copy_begin(void)
{
    int ends[2];
    struct copy copy = {pipe(ends) == 0 ? fork() : -1, NULL};
    int is_copy = copy.process == 0;
    if (copy.process >= 0)
        copy.answer = fdopen(ends[is_copy], is_copy ? "w" : "r");
    if (copy.answer == NULL)
        err(EXIT_FAILURE, "cannot start a process to look into the heap");
    close(ends[!is_copy]);
    return copy;
}

void copy_pass(const struct copy *copy, void *bytes, size_t n_bytes)
{
    if (n_bytes == 0)
        return;
    if (copy->process == 0)
        fwrite(bytes, 1, n_bytes, copy->answer);
    else if (fread(bytes, 1, n_bytes, copy->answer) != n_bytes)
        errx(EXIT_FAILURE, "the process that looked into the heap gave no answer");
}

void copy_end(const struct copy *copy)
{
    fclose(copy->answer);
    if (copy->process == 0)
        _exit(EXIT_SUCCESS);
    waitpid(copy->process, NULL, 0);
}
