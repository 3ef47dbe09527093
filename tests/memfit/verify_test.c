/* The verifying replay must notice a faulty allocator. The linker sends its calls through here. */
#include "compare/verify.h"
#include "sample.h"
#include "support/suite.h"

#include <string.h>
#include <unistd.h>

enum fault { NO_FAULT, SAME_BLOCK_TWICE, SCRIBBLES_ON_TAIL, MISALIGNED, OUTSIDE, FORGETS_TO_COPY };
enum { LONG_BLOCK = 100000, HEAP_BYTES = 1 << 20 };

static const char *const expected_messages[] = {
    [NO_FAULT] = "",
    [SAME_BLOCK_TWICE] = "operation 3: a live block was overwritten",
    [SCRIBBLES_ON_TAIL] = "operation 3: a live block was overwritten",
    [MISALIGNED] = "operation 2: a block is misaligned",
    [OUTSIDE] = "operation 2: a block lies outside the buffer",
    [FORGETS_TO_COPY] = "operation 3: a reallocation lost the block's contents",
};

static enum fault fault;
static char *first_block;

void *__real_memalloc(int handle, long n_bytes);
void *__real_memrealloc(int handle, void *block, long n_bytes);

void *__wrap_memalloc(int handle, long n_bytes)
{
    char *block = __real_memalloc(handle, n_bytes);
    if (first_block == NULL)
        return first_block = block;
    switch (fault) {
    case SAME_BLOCK_TWICE:
        return first_block;
    case SCRIBBLES_ON_TAIL:
        first_block[LONG_BLOCK - 1] ^= 1;
        return block;
    case MISALIGNED:
        return block + 1;
    case OUTSIDE:
        return block + HEAP_BYTES;
    default:
        return block;
    }
}

void *__wrap_memrealloc(int handle, void *block, long n_bytes)
{
    return fault == FORGETS_TO_COPY ? __real_memalloc(handle, n_bytes)
                                    : __real_memrealloc(handle, block, n_bytes);
}

START_TEST(each_fault_is_reported)
{
    fault = _i;
    first_block = NULL;
    struct trace trace = trace_of("a 0 100000\na 1 64\nr 0 200000\nf 1\n");
    struct stage stage;
    ck_assert(stage_open(&stage, &trace));

    FILE *log = tmpfile();
    int real_stderr = dup(STDERR_FILENO);
    dup2(fileno(log), STDERR_FILENO);
    bool is_sound =
        verify_replay(&stage, &(struct heap_setup){.policy = policy_named("tlsf")}, HEAP_BYTES);
    dup2(real_stderr, STDERR_FILENO);
    close(real_stderr);

    char message[256] = "";
    rewind(log);
    ck_assert_int_eq(fgets(message, sizeof message, log) == NULL, fault == NO_FAULT);
    ck_assert_int_eq(is_sound, fault == NO_FAULT);
    ck_assert_msg(strstr(message, expected_messages[fault]) != NULL, "%s", message);
    fclose(log);
    stage_close(&stage);
    trace_release(&trace);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit verifier");
    tcase_add_loop_test(add_case(suite, "faults"), each_fault_is_reported, 0,
                        COUNT_OF(expected_messages));
    return suite;
}
