/* Keeps memfit told of where the program and its libraries are loaded. */
#ifndef RECORD_LIBRARIES_H
#define RECORD_LIBRARIES_H

#include <stdbool.h>

/* Notes those that are new since the last call. Returns false once an address may have belonged to
 * two libraries in turn. */
__attribute__((visibility("hidden"))) bool announce_libraries(void);

#endif
