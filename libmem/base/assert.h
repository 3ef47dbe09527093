/* Assertions of locks and invariants. Only the tests' builds define MEM_ASSERTIONS. */
#ifndef MEM_ASSERT_H
#define MEM_ASSERT_H

/* It traps, since printing might call malloc. */
#ifdef MEM_ASSERTIONS
#define MEM_ASSERT(condition) ((condition) ? (void)0 : __builtin_trap())
#else
#define MEM_ASSERT(condition) ((void)(0 && (condition)))
#endif

#endif
