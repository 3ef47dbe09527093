/* What every Check program shares: it defines test_suite, and main.c runs it. */
#ifndef TESTS_SUITE_H
#define TESTS_SUITE_H

#include <check.h>
#include <stdint.h>

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

#ifdef __cplusplus
extern "C" {
#endif

Suite *test_suite(void);

/* Adds a case whose time limit only a hang can reach, even under an emulator. Its name is
 * also its tag, for CK_EXCLUDE_TAGS. */
TCase *add_case(Suite *suite, const char *name);

#ifdef __cplusplus
}
#endif

/* A number below `limit`, the same for a seed on every machine. */
static inline uint32_t random_below(uint64_t *seed, uint32_t limit)
{
    *seed = *seed * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)((*seed >> 32) * limit >> 32);
}

#endif
