#ifndef MEM_MALLOC_FORK_ORDER_H
#define MEM_MALLOC_FORK_ORDER_H

/* glibc's __register_atfork, after our own handlers are registered. */
__attribute__((visibility("hidden"))) int mem_register_atfork(void (*prepare)(void),
                                                              void (*parent)(void),
                                                              void (*child)(void), void *library);

#endif
