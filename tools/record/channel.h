/* The recorded process's end of the shared memory. Nothing here changes errno or calls malloc. */
#ifndef RECORD_CHANNEL_H
#define RECORD_CHANNEL_H

#include "ring.h"

#include <stdbool.h>
#include <sys/types.h>

#pragma GCC visibility push(hidden)

/* NULL unless the process was started under memfit. */
extern struct session *session;

static inline bool records(uint32_t option)
{
    return session != NULL && (session->options & option) != 0;
}

/* Attaches the session that `setting` names. Returns whether this process is to be recorded. */
bool join_session(const char *setting);

/* Takes a ring for this process, after exec or fork. Returns false if there is none. */
bool open_ring(void);

/* Whether events can be noted. The second is faster, and may hold in a child of vfork too, whose
 * blocks are its parent's. */
bool is_recorded_process(void);
bool is_recorded_memory(void);

/* Returns the event's number. */
uint64_t note(struct event event, const void *payload, size_t n_payload_bytes);

/* The same in three steps, for a caller that must keep other threads' events out meanwhile. */
void lock_ring(void);
uint64_t append(struct event event, const void *payload, size_t n_payload_bytes);
void unlock_ring(void);

/* Before an exit or exec. It is safe after vfork, and in a signal handler. */
void note_leaving(void);

/* Returns when memfit has taken all that was noted. */
void wait_until_read(void);

#pragma GCC visibility pop

#endif
