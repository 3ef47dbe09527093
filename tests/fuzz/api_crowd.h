/*
 * A model of limits under threads. It reads bytes as a program for each of several threads, which
 * run at once in one tree whose root has a tight limit.
 *
 * Before a thread allocates, it books the most pages that its blocks can pin, and the bookings
 * together stay within the limit. So the library may refuse nothing: whatever else the tree holds
 * is idle, or is some thread's credit. If it does refuse, or passes a limit, or has lost a byte of
 * its count at the end, this says so and aborts.
 */
#ifndef TESTS_API_CROWD_H
#define TESTS_API_CROWD_H

#include <stddef.h>
#include <stdint.h>

/* Returns how many blocks it was given. It leaves no heap open. */
long run_crowd(const uint8_t *program, size_t length);

#endif
