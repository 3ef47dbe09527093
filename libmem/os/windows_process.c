/* A process on Windows: its clock, its messages, its settings and its end. */
#include "os/win32.h"

#if MEM_WINDOWS

#include <stdlib.h>
#include <string.h>

uint64_t mem_os_now(void)
{
    return GetTickCount64();
}

/* A program with windows may have no standard error, and then a debugger is told. */
void mem_os_print(const char *line, size_t length)
{
    enum { LONGEST_FOR_DEBUGGER = 255 };
    unsigned long saved = GetLastError(), n_written;
    if (!WriteFile(GetStdHandle((unsigned long)WIN32_STANDARD_ERROR), line, (unsigned long)length,
                   &n_written, NULL)) {
        char text[LONGEST_FOR_DEBUGGER + 1] = "";
        OutputDebugStringA(memcpy(text, line, min_size(length, LONGEST_FOR_DEBUGGER)));
    }
    SetLastError(saved);
}

const char *mem_os_setting(const char *name)
{
    return getenv(name);
}

void mem_os_lend_environment(char **environment)
{
    (void)environment;
}

long mem_os_process_id(void)
{
    return (long)GetCurrentProcessId();
}

/* A DLL's exit handlers run when it is unloaded too, so they could tell nothing. */
void mem_os_at_exit(void (*handler)(void))
{
    (void)handler;
}

bool mem_os_is_exiting(void)
{
    static const char in_this_module;
    typedef unsigned char WIN32_CALL question(void);
    question *is_shutting_down = (question *)ntdll_function("RtlDllShutdownInProgress");
    return !is_shutting_down || is_shutting_down() ||
           win32_module(WIN32_MODULE_UNCOUNTED | WIN32_MODULE_BY_ADDRESS, &in_this_module) ==
               win32_module(WIN32_MODULE_UNCOUNTED, NULL);
}

/* ---- There is no fork, and no cancellation ---- */

void mem_os_lock_streams(void) {}

void mem_os_unlock_streams(bool in_child)
{
    (void)in_child;
}

int mem_os_defer_cancellation(void)
{
    return 0;
}

void mem_os_allow_cancellation(int state)
{
    (void)state;
}

#endif
