#include "scale/process.h"

#include "support/heaps.h"

long process_status(const char *field)
{
    char line[256];
    long number = -1;
    FILE *status = fopen("/proc/self/status", "r");
    REQUIRE(status != NULL);
    while (fgets(line, sizeof line, status))
        if (strncmp(line, field, strlen(field)) == 0)
            number = strtol(line + strlen(field), NULL, 10);
    REQUIRE(fclose(status) == 0 && number >= 0);
    return number;
}

long count_mappings(void)
{
    long n_lines = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    REQUIRE(maps != NULL);
    for (int byte; (byte = getc(maps)) != EOF;)
        n_lines += byte == '\n';
    REQUIRE(fclose(maps) == 0);
    return n_lines;
}
