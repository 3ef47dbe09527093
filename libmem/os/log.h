/* What api/recording.c needs of a system, for a program that memfit cannot preload into. */
#ifndef MEM_OS_LOG_H
#define MEM_OS_LOG_H

#include "os/os.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* An environment variable; NULL if it is unset or the program has gained privileges. */
const char *mem_os_setting(const char *name);

/* Adds bytes to the end of an existing file in one piece. It keeps no descriptor, which the program
 * might close or reuse. */
void mem_os_append(const char *path, const void *bytes, size_t n_bytes);

long mem_os_process_id(void);

/* Returns the length of the path, which has no terminator; 0 if it is unknown. */
size_t mem_os_program_path(char *path, size_t room);

#pragma GCC visibility pop
#endif

#endif
