/* What new needs of whichever C++ runtime the program has, through the Itanium C++ ABI. */
#ifndef MEM_MALLOC_CXX_RUNTIME_H
#define MEM_MALLOC_CXX_RUNTIME_H

#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

typedef void (*mem_new_handler)(void);
typedef void *(*mem_new_form)(size_t size, size_t alignment);

/* std::get_new_handler() */
mem_new_handler mem_cxx_new_handler(void);

/* std::uncaught_exceptions() != 0 */
bool mem_cxx_is_unwinding(void);

/* throw std::bad_alloc() */
_Noreturn void mem_cxx_throw_bad_alloc(void);

/* try { return form(size, alignment); } catch (...) { return NULL; } */
void *mem_cxx_call_catching(mem_new_form form, size_t size, size_t alignment);

#pragma GCC visibility pop

#endif
