/* Runs on the board: the FreeRTOS port with a policy and options from FreeRTOSConfig.h. */
#include "FreeRTOS.h"
#include "board.h"

#include <libmem.h>

#define REQUIRE(condition) board_require(condition, #condition)

#ifdef configLIBMEM_SIZES

static void test_options(void)
{
    void *small = pvPortMalloc(10), *large = pvPortMalloc(25);
    REQUIRE(memsize(small) == 24 && memsize(large) == 200 && !pvPortMalloc(201));
    vPortFree(small);
    vPortFree(large);
    REQUIRE(n_failed_assertions == 0);
    vPortFree(large);
    REQUIRE(n_failed_assertions == 1);
}

#else

enum { SIZE = 600, TRAILER = 32 };

static void start_afresh(void)
{
    vPortHeapResetState();
    n_failed_assertions = 0;
}

static void test_freed_bytes_come_back(void)
{
    size_t all = xPortGetFreeHeapSize();
    void *block = pvPortMalloc(SIZE);
    REQUIRE(xPortGetFreeHeapSize() <= all - SIZE);
    vPortFree(block);
    REQUIRE(xPortGetFreeHeapSize() == all && xPortGetMinimumEverFreeHeapSize() <= all - SIZE);
    REQUIRE(!pvPortMalloc(all + 1) && n_failed_assertions == 0);
}

static void test_overrun_by_one(void)
{
    start_afresh();
    char *block = pvPortMalloc(SIZE);
    block[SIZE] = 0;
    vPortFree(block);
    REQUIRE(n_failed_assertions == 1);
}

/* Overruns a block into the links of the hole after it, and returns the block after that hole. */
static void *damage_a_hole(int byte)
{
    start_afresh();
    char *before = pvPortMalloc(SIZE), *hole = pvPortMalloc(SIZE), *after = pvPortMalloc(SIZE);
    REQUIRE(before < hole && hole < after && hole - before <= SIZE + TRAILER && pvPortMalloc(8));
    vPortFree(hole);
    REQUIRE(!pvPortMalloc(configTOTAL_HEAP_SIZE)); /* empties the quarantine */
    __builtin_memset(before, byte, (size_t)(hole - before) + 16);
    REQUIRE(n_failed_assertions == 0);
    return after;
}

static void test_overrun_into_a_hole(int byte)
{
    damage_a_hole(byte);
    REQUIRE(!pvPortMalloc(SIZE) && n_failed_assertions == 1);

    /* The neighbour meets the hole once later frees have pushed it out of quarantine. */
    vPortFree(damage_a_hole(byte));
    for (int i = 0; i < 20 && n_failed_assertions == 0; i++)
        vPortFree(pvPortMalloc(2 * SIZE));
    REQUIRE(n_failed_assertions == 1);
}

static void test_options(void)
{
    test_freed_bytes_come_back();
    test_overrun_by_one();
    test_overrun_into_a_hole('x');
    test_overrun_into_a_hole(0);
}

#endif

int main(void)
{
    test_options();
    REQUIRE(n_suspensions == 0);
    board_print("the FreeRTOS port takes its options on the board\n");
    return 0;
}
