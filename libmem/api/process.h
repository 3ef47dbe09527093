/* The library's place in the process. */
#ifndef MEM_PROCESS_H
#define MEM_PROCESS_H

#include "os/os.h"

#if MEM_HAS_OS
#pragma GCC visibility push(hidden)

/* Sets up what fork and a thread's exit need, once. It may call malloc, and that may call it again.
 */
void mem_process_prepare(void);

/* options.c: sets the options that the environment names. */
void mem_options_read(void);

/* description.c: does nothing, but a linker takes from an archive only what is named. */
void mem_link_description(void);

/* recording.c: how memfit follows a program's heaps. The last runs with the registry locked. */
void mem_recording_heap_opened(int handle, int source, long n_bytes, unsigned flags, int parm1,
                               const int *parm2, void *return_address);
void mem_recording_heap_named(int handle, const char *name);
void mem_recording_heap_closing(int handle);

#define CALLER() __builtin_return_address(0)

#pragma GCC visibility pop
#else
#define mem_process_prepare()                                                     ((void)0)
#define mem_recording_heap_opened(handle, source, size, flags, one, two, address) ((void)(address))
#define CALLER()                                                                  NULL
#endif

#endif
