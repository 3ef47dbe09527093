/* The variables by which memfit, or a user, speaks to the two preload libraries. */
#ifndef PRELOAD_ENVIRONMENT_H
#define PRELOAD_ENVIRONMENT_H

#include <libmem.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define POLICY_VARIABLE "MEMFIT_POLICY"
#define SIZE_VARIABLE   "MEMFIT_SIZE"
#define PARM1_VARIABLE  "MEMFIT_PARM1"
#define STATS_VARIABLE  "MEMFIT_STATS"

/* Private to memfit. The first names its stderr, so that no figures land in output that a script
 * captures. The second is "PID:SEGMENT": the process to record, and its ring. */
#define STDERR_VARIABLE "MEMFIT_STDERR"
#define RECORD_VARIABLE "MEMFIT_RECORD"

/* The least budget in which every policy opens. */
enum { SMALLEST_BUDGET = 16 * 1024 };

#define PARM1_RULE "a page for buddy (a power of two) or a basic block for fibonacci, up to 16k"

/* 0 stands for the policy's own choice. */
static inline bool takes_parm1(unsigned int flags, long parm1)
{
    bool is_power_of_two = (parm1 & (parm1 - 1)) == 0;
    return parm1 == 0 || (parm1 <= SMALLEST_BUDGET &&
                          (flags == MEM_FIBONACCI || (flags == MEM_BUDDY && is_power_of_two)));
}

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
