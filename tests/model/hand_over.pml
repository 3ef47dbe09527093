/*
 * The hand-over of a thread's cache, as libmem/thread/front.h argues it, on a processor that
 * reorders as ARM does: the owner's stores wait in a buffer and reach memory in any order, so that
 * its loads pass them too, and the taker's loads may run early.
 *
 * The owner calls this heap or another, and in the end may stay inside the other's cache for ever,
 * as a thread that has lost its processor does. The taker must finish all the same.
 *
 * Each of -DNO_FENCE, -DNO_WAIT, -DNO_RELEASE, -DNO_ACQUIRE and -DNO_HANDLE removes one part, and
 * must fail.
 */
#define PASSES 3
#define TAKES  2

#define NONE       0
#define THIS_HEAP  1
#define OTHER_HEAP 2

/* Memory. */
bool shown = true; /* the thread's slot shows its cache for this heap */
byte busy;
byte cached;       /* objects in the cache */
bool locked;

/* The owner's buffer. Stores to one address stay in order. */
chan busy_stores = [2 * PASSES + 1] of { byte };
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

inline fence() {
    atomic { drain(busy_stores, busy); drain(cached_stores, cached) }
}

inline store_busy(value) {
#ifndef NO_RELEASE
    empty(cached_stores);
#endif
    busy_stores ! value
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
        if
        :: store_busy(THIS_HEAP);                               /* O1 */
            has_cache = shown;                                  /* O2 */
            if
            :: has_cache ->                                     /* O3 */
                owner_inside = true;
                assert(!taker_inside);
                atomic { truly_cached++; cached_stores ! truly_cached }
                owner_inside = false
            :: else
            fi;
            store_busy(NONE);                                   /* O4 */

            if
            :: !has_cache ->                                    /* the slow path attaches a cache */
                atomic { !locked -> locked = true }
                shown = true;
                locked = false
            :: else
            fi
        :: store_busy(OTHER_HEAP);
            store_busy(NONE)
        fi
    }
    if
    :: store_busy(OTHER_HEAP)
    :: skip
    fi
}

active proctype taker() {
    byte take, found;
    for (take : 1 .. TAKES) {
        atomic { !locked -> locked = true }
        if
        :: shown ->
            shown = false;                                      /* T1 */
#ifndef NO_FENCE
            fence();                                            /* T2 */
#endif
#ifdef NO_ACQUIRE
            found = cached;
#endif
#ifdef NO_HANDLE
            busy == NONE;
#else
#ifndef NO_WAIT
            busy != THIS_HEAP;                                  /* T3 */
#endif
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
