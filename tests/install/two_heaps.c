/* A user's C program, built against the installed library. */
#include <libmem.h>
#include <stdio.h>

int main(void)
{
    int general = meminit(1 << 20, MEM_GENERAL, 0, NULL);
    int buddy = meminit(1024, MEM_BUDDY, 64, NULL);
    void *first = memalloc(general, 100);
    void *second = memalloc(buddy, 100);
    printf("%d %d %ld\n", memowner(first), memowner(second), memsize(second));
    memfree(first);
    memfree(second);
    return memdestroy(general) != 0 || memdestroy(buddy) != 0;
}
