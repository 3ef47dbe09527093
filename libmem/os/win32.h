/*
 * The few calls of Windows that the library makes. <windows.h> would fill the amalgamation with
 * macros, some of which, like MEM_PRIVATE, are the library's names too.
 */
#ifndef MEM_WIN32_H
#define MEM_WIN32_H

#include "os/os.h"

#if MEM_WINDOWS

#define WIN32_CALL   __attribute__((stdcall))
#define WIN32_IMPORT extern __attribute__((dllimport))

/* An SRWLOCK, or a CONDITION_VARIABLE. Both start as zeros. */
struct win32_sync {
    void *state;
};

/* MEMORY_BASIC_INFORMATION. */
struct win32_range {
    void *start, *reservation;
    unsigned long first_protection;
    size_t size;
    unsigned long state, protection, type;
};

enum {
    WIN32_COMMIT = 0x1000,
    WIN32_RESERVE = 0x2000,
    WIN32_DECOMMIT = 0x4000,
    WIN32_RELEASE = 0x8000,
    WIN32_RESET = 0x80000,
    WIN32_READ_WRITE = 4,
    WIN32_MODULE_UNCOUNTED = 2,
    WIN32_MODULE_BY_ADDRESS = 4,
    WIN32_THREAD_DETACH = 3,
    WIN32_STANDARD_ERROR = -12,
};

typedef unsigned long WIN32_CALL win32_thread_body(void *argument);
typedef void WIN32_CALL win32_function(void);

/* clang-format off */
WIN32_IMPORT void *WIN32_CALL VirtualAlloc(void *start, size_t size, unsigned long action, unsigned long protection);
WIN32_IMPORT int WIN32_CALL VirtualFree(void *start, size_t size, unsigned long action);
WIN32_IMPORT size_t WIN32_CALL VirtualQuery(const void *address, struct win32_range *range, size_t size);
WIN32_IMPORT int WIN32_CALL VirtualUnlock(void *start, size_t size);

WIN32_IMPORT void WIN32_CALL AcquireSRWLockExclusive(struct win32_sync *lock);
WIN32_IMPORT void WIN32_CALL ReleaseSRWLockExclusive(struct win32_sync *lock);
WIN32_IMPORT int WIN32_CALL SleepConditionVariableSRW(struct win32_sync *condition, struct win32_sync *lock, unsigned long milliseconds, unsigned long flags);
WIN32_IMPORT void WIN32_CALL WakeAllConditionVariable(struct win32_sync *condition);
WIN32_IMPORT void WIN32_CALL FlushProcessWriteBuffers(void);
WIN32_IMPORT int WIN32_CALL SwitchToThread(void);
WIN32_IMPORT void WIN32_CALL Sleep(unsigned long milliseconds);

WIN32_IMPORT void *WIN32_CALL CreateThread(void *security, size_t stack_bytes, win32_thread_body *body, void *argument, unsigned long flags, unsigned long *id);
WIN32_IMPORT int WIN32_CALL CloseHandle(void *handle);

WIN32_IMPORT int WIN32_CALL GetModuleHandleExA(unsigned long flags, const char *name, void **module);
WIN32_IMPORT win32_function *WIN32_CALL GetProcAddress(void *module, const char *name);
WIN32_IMPORT int WIN32_CALL FreeLibrary(void *module);
WIN32_IMPORT void WIN32_CALL FreeLibraryAndExitThread(void *module, unsigned long status);

WIN32_IMPORT void *WIN32_CALL GetStdHandle(unsigned long which);
WIN32_IMPORT int WIN32_CALL WriteFile(void *file, const void *bytes, unsigned long size, unsigned long *n_written, void *overlapped);
WIN32_IMPORT void WIN32_CALL OutputDebugStringA(const char *text);
WIN32_IMPORT unsigned long long WIN32_CALL GetTickCount64(void);
WIN32_IMPORT unsigned long WIN32_CALL GetCurrentProcessId(void);
WIN32_IMPORT unsigned long WIN32_CALL GetLastError(void);
WIN32_IMPORT void WIN32_CALL SetLastError(unsigned long error);
/* clang-format on */

/* The program or DLL of that name or, by the flags, address; NULL if there is none. */
static inline void *win32_module(unsigned long flags, const void *name)
{
    void *module;
    return GetModuleHandleExA(flags, name, &module) ? module : NULL;
}

/* NULL if ntdll has no such function. Finding it so spares programs a library to link. */
static inline win32_function *ntdll_function(const char *name)
{
    unsigned long saved = GetLastError();
    win32_function *found = GetProcAddress(win32_module(WIN32_MODULE_UNCOUNTED, "ntdll.dll"), name);
    SetLastError(saved);
    return found;
}

#endif
#endif
