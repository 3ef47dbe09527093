/*
 * A model of the whole interface. It reads bytes as a program of calls on several heaps, with any
 * policy, options, regions, nesting and parents, and keeps its own record of every heap and block.
 * If the library disagrees with that record, it says how and aborts.
 */
#ifndef TESTS_API_MODEL_H
#define TESTS_API_MODEL_H

#include <stddef.h>
#include <stdint.h>

/* Returns how many blocks it was given. It leaves no heap open. */
long run_model(const uint8_t *program, size_t length);

#endif
