/*
 * The hand-over of a thread's cache, as libmem/hosted/hand_over.c argues it, on a processor that
 * reorders as ARM does: the owner's stores wait in a buffer and reach memory in any order, so that
 * its loads pass them too, and the taker's loads may run early.
 *
 * Each of -DNO_BARRIER, -DNO_WAIT, -DNO_RELEASE and -DNO_ACQUIRE removes one part, and must fail.
 */
#define PASSES 3
#define TAKES  2

/* Memory. */
bool attached = true; /* the thread's entry points at the cache, not at the empty one */
bool busy;
byte cached;          /* objects in the cache */
bool locked;

/* The owner's buffer. Stores to one address stay in order. */
chan busy_stores = [2 * PASSES] of { bool };
chan cached_stores = [PASSES] of { byte };

/* What truly happened, which no thread can read. */
byte truly_cached;
bool owner_inside, taker_inside;

inline drain(stores, memory) {
    do
    :: nempty(stores) -> stores ? memory
    :: empty(stores) -> break
    od
}

inline barrier() {
    atomic { drain(busy_stores, busy); drain(cached_stores, cached) }
}

active proctype buffer() {
end:
    do
    :: busy_stores ? busy
    :: cached_stores ? cached
    od
}

active proctype owner() {
    byte pass;
    bool has_cache;
    for (pass : 1 .. PASSES) {
        busy_stores ! true;                                     /* O1 */
        has_cache = attached;                                   /* O2 */
        if
        :: has_cache ->                                         /* O3 */
            owner_inside = true;
            assert(!taker_inside);
            atomic { truly_cached++; cached_stores ! truly_cached }
            owner_inside = false
        :: else
        fi;
#ifndef NO_RELEASE
        empty(cached_stores);
#endif
        busy_stores ! false;                                    /* O4 */

        if
        :: !has_cache ->                                        /* the slow path attaches a cache */
            atomic { !locked -> locked = true }
            attached = true;
            locked = false
        :: else
        fi
    }
}

active proctype taker() {
    byte take, found;
    for (take : 1 .. TAKES) {
        atomic { !locked -> locked = true }
        if
        :: attached ->
            attached = false;                                   /* T1 */
#ifndef NO_BARRIER
            barrier();                                          /* T2 */
#endif
#ifdef NO_ACQUIRE
            found = cached;
#endif
#ifndef NO_WAIT
            !busy;                                              /* T3 */
#endif
            taker_inside = true;                                /* T4 */
#ifndef NO_ACQUIRE
            found = cached;
#endif
            assert(!owner_inside && found == truly_cached);
            atomic { cached = 0; truly_cached = 0 }
            taker_inside = false
        :: else
        fi;
        locked = false
    }
}
