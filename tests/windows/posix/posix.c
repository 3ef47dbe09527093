/* Just enough of POSIX for the tests that are shared with Linux. */
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <windows.h>

void *memmem(const void *start, size_t length, const void *wanted, size_t wanted_length)
{
    for (size_t at = 0; at + wanted_length <= length; at++)
        if (memcmp((const char *)start + at, wanted, wanted_length) == 0)
            return (char *)start + at;
    return NULL;
}

/* Tests look for addresses in reports, so %p must give what it does on Linux. */
int __real___mingw_vsnprintf(char *text, size_t room, const char *format, va_list values);

int __wrap___mingw_vsnprintf(char *text, size_t room, const char *format, va_list values)
{
    char changed[1024], *end = changed;
    for (; *format && end < changed + sizeof changed - sizeof "%#llx"; format++) {
        if (strncmp(format, "%p", 2) == 0) {
            end += strlen(memcpy(end, "%#llx", sizeof "%#llx"));
            format++;
        } else {
            *end++ = *format;
        }
    }
    *end = '\0';
    return __real___mingw_vsnprintf(text, room, changed, values);
}

void *mmap(void *hint, size_t length, int protection, int flags, int file, long offset)
{
    (void)flags, (void)file, (void)offset;
    return VirtualAlloc(hint, length, MEM_RESERVE | (protection == PROT_NONE ? 0 : MEM_COMMIT),
                        PAGE_READWRITE);
}

int mprotect(void *start, size_t length, int protection)
{
    DWORD access = protection == PROT_NONE ? PAGE_NOACCESS : PAGE_READWRITE;
    return VirtualAlloc(start, length, MEM_COMMIT, access) ? 0 : -1;
}

int munmap(void *start, size_t length)
{
    (void)length;
    return VirtualFree(start, 0, MEM_RELEASE) ? 0 : -1;
}

int mincore(void *start, size_t length, unsigned char *states)
{
    for (size_t done = 0; done < length;) {
        MEMORY_BASIC_INFORMATION range;
        if (!VirtualQuery((char *)start + done, &range, sizeof range))
            return -1;
        for (size_t end = min(done + range.RegionSize, length); done < end; done += getpagesize())
            *states++ = range.State == MEM_COMMIT;
    }
    return 0;
}
