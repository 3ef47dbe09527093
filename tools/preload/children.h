#ifndef PRELOAD_CHILDREN_H
#define PRELOAD_CHILDREN_H

/* Under memfit run, a program that is started with a new environment gets the same kind of heap. */
__attribute__((visibility("hidden"))) void follow_children(void);

#endif
