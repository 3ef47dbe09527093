/* Threads, fibers and DLLs as Windows has them. libmem.dll lies beside this program. */
#include "cache/cache.h"
#include "support/heaps.h"
#include "windows/fake_windows.h"

#include <setjmp.h>
#include <windows.h>

static void run_in_new_thread(LPTHREAD_START_ROUTINE body, void *argument)
{
    HANDLE thread = CreateThread(NULL, 0, body, argument, 0, NULL);
    REQUIRE(thread && WaitForSingleObject(thread, INFINITE) == WAIT_OBJECT_0);
    CloseHandle(thread);
}

static struct mem_front *last_front;

static DWORD WINAPI earn_cache(void *heap)
{
    warm_cache(heap);
    last_front = mem_this_front;
    return 0;
}

START_TEST(a_thread_leaves_its_record_to_the_next)
{
    int heap = open_heap(GENERAL, 0, 16 * MIB);
    run_in_new_thread(earn_cache, &heap);
    struct mem_front *first = last_front;
    ck_assert(first && first->is_parked && !mem_this_front);
    run_in_new_thread(earn_cache, &heap);
    ck_assert_ptr_eq(last_front, first);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
}
END_TEST

static void *first_fiber;

static void WINAPI earn_cache_in_fiber(void *heap)
{
    (void)earn_cache(heap);
    SwitchToFiber(first_fiber);
}

START_TEST(a_record_outlives_the_fiber_that_earned_it)
{
    int heap = open_heap(GENERAL, 0, 16 * MIB);
    first_fiber = ConvertThreadToFiber(NULL);
    void *fiber = CreateFiber(0, earn_cache_in_fiber, &heap);
    SwitchToFiber(fiber);
    DeleteFiber(fiber);
    ck_assert(last_front && last_front == mem_this_front && !last_front->is_parked);
}
END_TEST

/* ---- The background thread ---- */

static bool loses_commit_while_asleep(int heap)
{
    enum { FILLED = 32 * MIB, MOST_NAPS = 6000 };
    REQUIRE(memkeep(heap, 1000) == 0);
    free_chain(alloc_chain(heap, 2000, FILLED / 2000));
    long long before = committed_bytes();
    for (int i = 0; i < MOST_NAPS && before - committed_bytes() < FILLED / 2; i++) {
        pass_time(250);
        Sleep(20);
    }
    return before - committed_bytes() >= FILLED / 2;
}

static DWORD WINAPI start_background(void *heap)
{
    REQUIRE(memoption(MEM_BACKGROUND, 1) == 0 && loses_commit_while_asleep(*(int *)heap));
    return 0;
}

/* It ends with the last thread that has a record, and starts again for the next. */
START_TEST(the_background_thread_decommits_and_ends)
{
    int heap = open_heap(GENERAL, 0, 64 * MIB);
    run_in_new_thread(start_background, &heap);
    (void)start_background(&heap);
    ck_assert_int_eq(memoption(MEM_BACKGROUND, 0), 0);
}
END_TEST

/* ---- Being unwound ---- */

static jmp_buf escape;
static int n_asked;

static int jump_out_once(int handle, long n_bytes, void *context)
{
    (void)handle, (void)n_bytes, (void)context;
    if (n_asked++ == 0)
        longjmp(escape, 1);
    return 0;
}

static DWORD WINAPI ask_too_much(void *heap)
{
    REQUIRE(memalloc(*(int *)heap, 2 * MIB) == NULL);
    return 0;
}

/* On 64-bit Windows longjmp unwinds, just as an exception does. */
START_TEST(unwinding_from_a_handler_ends_its_turn)
{
    static int heap;
    heap = open_heap(TLSF, 0, MIB);
    ck_assert_int_eq(memonfull(heap, jump_out_once, NULL), 0);
    if (setjmp(escape) == 0)
        (void)ask_too_much(&heap);
    run_in_new_thread(ask_too_much, &heap);
    ck_assert_int_eq(n_asked, 2);
}
END_TEST

/* ---- Writing to the C runtime's streams ---- */

START_TEST(names_and_samples_are_exported)
{
    static char folder[MAX_PATH], path[MAX_PATH], text[4 * KIB];
    ck_assert(GetTempPathA(sizeof folder, folder) && GetTempFileNameA(folder, "mem", 0, path));
    FILE *out = fopen(path, "w+bD");
    int heap = open_heap(GENERAL, 0, MIB);
    ck_assert(out && memname(heap, "level") == 0 && memoption(MEM_SAMPLE_BYTES, 1) == 0);
    ck_assert_int_eq(memexport(heap, MEM_PPROF, out), 0);
    long without_samples = ftell(out);
    (void)must_alloc(heap, KIB);
    ck_assert_int_eq(memexport(heap, MEM_PPROF, out), 0);
    ck_assert_int_gt(ftell(out), 2 * without_samples);

    ck_assert(memexport(heap, MEM_JSON, out) == 0 && memdump(heap, out) == 0);
    rewind(out);
    size_t length = fread(text, 1, sizeof text, out);
    ck_assert(memmem(text, length, "\"level\"", strlen("\"level\"")));
    ck_assert(memmem(text, length, ", 1048576 bytes\n", strlen(", 1048576 bytes\n")));
    ck_assert_int_eq(fclose(out), 0);
}
END_TEST

/* ---- The DLL ---- */

#define IN_DLL(name) ((__typeof__(name) *)(void (*)(void))GetProcAddress(dll, #name))

static HMODULE dll;

static void use_dll(void *heap)
{
    for (int i = 0; i < 5000; i++) {
        char *block = IN_DLL(memalloc)(*(int *)heap, 1 + i);
        REQUIRE(block && IN_DLL(memowner)(block) == *(int *)heap);
        IN_DLL(memfree)(memset(block, 1, 1 + i));
    }
}

/* One thread ends before the DLL goes, and one afterwards. */
static void load_and_unload(void)
{
    struct worker early, late;
    worker_start(&late);
    REQUIRE((dll = LoadLibraryA("libmem.dll")) != NULL);
    worker_start(&early);
    int heap = IN_DLL(meminit_from)(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL);
    worker_give(&early, use_dll, &heap);
    worker_run(&late, use_dll, &heap);
    worker_wait(&early);
    worker_stop(&early);
    REQUIRE(IN_DLL(memcheck)(heap) == 0 && IN_DLL(memdestroy)(heap) == 0);
    REQUIRE(FreeLibrary(dll) && !GetModuleHandleA("libmem.dll"));
    worker_stop(&late);
}

START_TEST(an_unloaded_dll_leaves_nothing)
{
    load_and_unload();
    long long before = committed_bytes();
    for (int i = 0; i < 20; i++)
        load_and_unload();
    ck_assert_int_le(committed_bytes() - before, MIB + MIB / 2); /* a stack may be on its way out */
}
END_TEST

START_TEST(the_background_thread_keeps_its_dll_loaded)
{
    ck_assert_ptr_nonnull(dll = LoadLibraryA("libmem.dll"));
    ck_assert_int_eq(IN_DLL(memoption)(MEM_BACKGROUND, 1), 0);
    ck_assert(FreeLibrary(dll));
    ck_assert_ptr_nonnull(GetModuleHandleA("libmem.dll"));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("process");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, a_thread_leaves_its_record_to_the_next);
    tcase_add_test(tests, a_record_outlives_the_fiber_that_earned_it);
    tcase_add_test(tests, the_background_thread_decommits_and_ends);
    tcase_add_test(tests, unwinding_from_a_handler_ends_its_turn);
    tcase_add_test(tests, names_and_samples_are_exported);
    tcase_add_test(tests, an_unloaded_dll_leaves_nothing);
    tcase_add_test(tests, the_background_thread_keeps_its_dll_loaded);
    return suite;
}
