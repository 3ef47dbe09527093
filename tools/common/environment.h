/* The variables by which memfit, or a user, speaks to the two preload libraries. */
#ifndef PRELOAD_ENVIRONMENT_H
#define PRELOAD_ENVIRONMENT_H

#include <libmem.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define POLICY_VARIABLE     "MEMFIT_POLICY"
#define SIZE_VARIABLE       "MEMFIT_SIZE"
#define PARM1_VARIABLE      "MEMFIT_PARM1"
#define STATS_VARIABLE      "MEMFIT_STATS"
#define CHECKED_VARIABLE    "MEMFIT_CHECKED"
#define SLAB_SIZES_VARIABLE "MEMFIT_SLAB_SIZES"

/* Private to memfit. The first names its stderr, so that no figures land in output that a script
 * captures. The second is "PID:SEGMENT": the process to record, and its ring. The third is memfit's
 * own path, for naming call sites. */
#define STDERR_VARIABLE  "MEMFIT_STDERR"
#define RECORD_VARIABLE  "MEMFIT_RECORD"
#define PROGRAM_VARIABLE "MEMFIT_PROGRAM"

/* `memfit run --name-frames FILE ADDRESS...` prints a call stack by function, file and line. */
#define NAME_FRAMES_OPTION "name-frames"

/* The least budget in which every policy opens. */
enum { SMALLEST_BUDGET = 16 * 1024 };

/* Equal for descriptors of the same open file, pipe or terminal; empty for a closed one. */
struct file_identity {
    char text[sizeof "18446744073709551615:18446744073709551615"];
};

static inline struct file_identity identity_of(int fd)
{
    struct file_identity identity = {""};
    struct stat file;
    if (fstat(fd, &file) == 0)
        snprintf(identity.text, sizeof identity.text, "%ju:%ju", (uintmax_t)file.st_dev,
                 (uintmax_t)file.st_ino);
    return identity;
}

#endif
