/* A user's program that links libmem-malloc, and calls malloc only through the C library. */
#include <libmem.h>
#include <stdio.h>
#include <string.h>

int main(void)
{
    char *text = strdup("text");
    puts(memowner(text) >= 0 ? "libmem's" : "another's");
    memfree(text);
    return 0;
}
