/* A user's program that links libmem-malloc, and names nothing that it defines. */
#include <dlfcn.h>
#include <stdio.h>

int main(void)
{
    void *program = dlopen(NULL, RTLD_NOW);
    int (*owner)(const void *) = (int (*)(const void *))dlsym(program, "memowner");
    FILE *file = fopen("/dev/null", "r");
    puts(owner && owner(file) >= 0 ? "libmem's" : "another's");
    return !file || fclose(file) != 0;
}
