/* Turns the recorder's events, which name blocks by address, into lines, which name them by id. */
#ifndef MEMFIT_TRANSCRIPT_H
#define MEMFIT_TRANSCRIPT_H

#include "../../record/ring.h"
#include "output.h"
#include "read/live.h"

struct transcript {
    struct output output;
    struct live_table live;
    bool has_started; /* the recorder has been heard from */
};

/* Takes the events that are in the ring now. Returns false if there were none. */
bool transcribe(struct transcript *transcript, struct ring *ring);

#endif
