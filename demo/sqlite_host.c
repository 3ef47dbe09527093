/*
 * SQLite with all its memory in one heap. A query that needs more than the heap holds fails with
 * SQLITE_NOMEM, and the database stays usable.
 */
#include <libmem.h>

#include <err.h>
#include <sqlite3.h>
#include <stdlib.h>

enum { KIB = 1024, BUDGET = 4096 * KIB, SQLITE_ALIGNMENT = 8 };

/* SQLite passes no context to its allocator. */
static int heap;

/* A smaller block would be less aligned than SQLite needs. It never asks for nearly INT_MAX. */
static int round_up(int size)
{
    return (size + SQLITE_ALIGNMENT - 1) / SQLITE_ALIGNMENT * SQLITE_ALIGNMENT;
}

static void *allocate(int size)
{
    return memalloc(heap, round_up(size));
}

static void *reallocate(void *block, int size)
{
    return memrealloc(heap, block, round_up(size));
}

static int size_of(void *block)
{
    return block ? (int)memsize(block) : 0;
}

static int open_heap(void *context)
{
    (void)context;
    heap = meminit(BUDGET, MEM_GENERAL, 0, NULL);
    return heap < 0 ? SQLITE_NOMEM : SQLITE_OK;
}

static void close_heap(void *context)
{
    (void)context;
    struct mem_stats stats;
    if (memcheck(heap) != 0 || memstats(heap, &stats) != 0)
        exit(EXIT_FAILURE);
    printf("closed: %ld blocks left; at most %ld of %ld KiB were in use\n", stats.used_blocks,
           stats.peak_used_bytes / KIB, stats.capacity / KIB);
    memdestroy(heap);
}

static int print_row(void *context, int n_columns, char **values, char **names)
{
    (void)context;
    for (int i = 0; i < n_columns; i++)
        printf("%s = %s%s", names[i], values[i] ? values[i] : "NULL",
               i + 1 < n_columns ? ", " : "\n");
    return 0;
}

static void run(sqlite3 *database, const char *sql)
{
    int status = sqlite3_exec(database, sql, print_row, NULL, NULL);
    if (status != SQLITE_OK)
        printf("error: %s\n", sqlite3_errstr(status));
}

int main(void)
{
    sqlite3_mem_methods methods = {
        .xMalloc = allocate,
        .xFree = memfree,
        .xRealloc = reallocate,
        .xSize = size_of,
        .xRoundup = round_up,
        .xInit = open_heap,
        .xShutdown = close_heap,
    };
    sqlite3 *database;
    if (sqlite3_config(SQLITE_CONFIG_MALLOC, &methods) != SQLITE_OK ||
        sqlite3_open(":memory:", &database) != SQLITE_OK)
        errx(EXIT_FAILURE, "cannot start SQLite");

    run(database, "CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT UNIQUE);"
                  "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000)"
                  "  INSERT INTO item SELECT i, 'item ' || i FROM n;"
                  "SELECT count(*) AS items, sum(id) AS total FROM item");
    /* Twenty megabytes in one string. */
    run(database, "SELECT length(group_concat(hex(zeroblob(1000)))) FROM item");
    run(database, "SELECT id FROM item WHERE name = 'item 4242'; PRAGMA integrity_check");

    sqlite3_close(database);
    return sqlite3_shutdown() == SQLITE_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
