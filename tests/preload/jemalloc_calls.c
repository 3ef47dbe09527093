/* Mixes jemalloc's own calls with malloc and free, and leaves nothing live. */
#include <jemalloc/jemalloc.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define EXPECT(condition)                                                                          \
    if (!(condition))                                                                              \
    exit(fprintf(stderr, "line %d: expected %s\n", __LINE__, #condition))

static int is_filled(const char *bytes, size_t count, char value)
{
    return bytes[0] == value && memcmp(bytes, bytes + 1, count - 1) == 0;
}

int main(void)
{
    sdallocx(memset(malloc(1001), 1, 1001), 1001, 0);
    free(mallocx(1002, 0));

    char *block = mallocx(1003, MALLOCX_ZERO | MALLOCX_ALIGN(256));
    EXPECT(block != NULL && (uintptr_t)block % 256 == 0 && is_filled(block, 1003, 0));
    EXPECT(sallocx(block, 0) >= nallocx(1003, MALLOCX_ALIGN(256)) && nallocx(1003, 0) >= 1003);
    memset(block, 7, 1003);
    EXPECT(xallocx(block, 1000, 0, 0) >= 1000);
    EXPECT(xallocx(block, 9000000, 0, 0) < 9000000);

    block = rallocx(block, 20004, MALLOCX_ZERO);
    EXPECT(block != NULL && is_filled(block, 1000, 7) && is_filled(block + 4096, 15000, 0));
    block = rallocx(block, 50005, MALLOCX_ALIGN(4096));
    EXPECT(block != NULL && (uintptr_t)block % 4096 == 0 && is_filled(block, 1000, 7));
    dallocx(block, 0);

    block = mallocx(5000006, 0);
    puts(block != NULL ? "served" : "refused");
    free(block);
}
