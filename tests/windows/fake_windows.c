#include "windows/fake_windows.h"

#include <stdint.h>
#include <windows.h>

enum { PAGE = 4096 };

struct fake_os fake_os = {.maps_left = -1};

static long long commit_left = -1;

/* Of the pages that a range touches. */
static long long bytes_in_state(const void *start, size_t size, DWORD states)
{
    uintptr_t at = (uintptr_t)start / PAGE * PAGE;
    uintptr_t end = ((uintptr_t)start + size + PAGE - 1) / PAGE * PAGE;
    long long n_bytes = 0;
    for (MEMORY_BASIC_INFORMATION range; at < end && VirtualQuery((void *)at, &range, sizeof range);
         at += range.RegionSize)
        if (range.State & states && range.Type == MEM_PRIVATE)
            n_bytes += (long long)min(range.RegionSize, end - at);
    return n_bytes;
}

long long committed_bytes(void)
{
    return bytes_in_state(NULL, SIZE_MAX / 2, MEM_COMMIT);
}

long long reserved_bytes(void)
{
    return bytes_in_state(NULL, SIZE_MAX / 2, MEM_COMMIT | MEM_RESERVE);
}

void limit_commit(long long n_bytes)
{
    commit_left = n_bytes;
}

/* A program calls a DLL through a pointer, and so it is the pointers that are wrapped. */
extern __typeof__(VirtualAlloc) *__real___imp_VirtualAlloc;
extern __typeof__(VirtualFree) *__real___imp_VirtualFree;
extern __typeof__(GetTickCount64) *__real___imp_GetTickCount64;

static void *refuse(void)
{
    fake_os.n_refusals++;
    return NULL;
}

static void *WINAPI allocate(void *start, SIZE_T size, DWORD action, DWORD protection)
{
    if (action & MEM_RESERVE && fake_os.maps_left >= 0) {
        if (fake_os.maps_left == 0)
            return refuse();
        fake_os.maps_left--;
    }
    if (action & MEM_COMMIT && commit_left >= 0) {
        long long needed = start ? bytes_in_state(start, size, MEM_RESERVE) : (long long)size;
        if (needed > commit_left)
            return refuse();
        commit_left -= needed;
    }
    return __real___imp_VirtualAlloc(start, size, action, protection);
}

static BOOL WINAPI give_back(void *start, SIZE_T size, DWORD action)
{
    if (commit_left >= 0)
        commit_left += bytes_in_state(start, size ? size : PAGE, MEM_COMMIT);
    return __real___imp_VirtualFree(start, size, action);
}

static ULONGLONG WINAPI tell_time(void)
{
    ULONGLONG stopped_at = (ULONGLONG)fake_os.stopped_at;
    return stopped_at != 0 ? stopped_at : __real___imp_GetTickCount64();
}

__typeof__(VirtualAlloc) *__wrap___imp_VirtualAlloc = allocate;
__typeof__(VirtualFree) *__wrap___imp_VirtualFree = give_back;
__typeof__(GetTickCount64) *__wrap___imp_GetTickCount64 = tell_time;

void pass_time(long milliseconds)
{
    fake_os.stopped_at = (long long)tell_time() + milliseconds;
}
