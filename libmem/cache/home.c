#include "cache/home.h"

#ifdef MEM_MALLOC

/* The fast paths write to the front, so a thread shares this one only until its first call. */
static struct mem_front first_front = {.home_handle = NO_HOME};
static MEM_THREAD_LOCAL struct mem_front homeless_front = {.home_handle = NO_HOME};

MEM_THREAD_LOCAL struct mem_front *mem_home_front = &first_front;

void mem_home_enter(void)
{
    mem_home_front = mem_this_thread ? &mem_this_thread->front : &homeless_front;
}

void mem_home_leave(void)
{
    mem_home_front = &homeless_front;
}

#endif
