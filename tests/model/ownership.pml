/*
 * Owning a heap, private sections and pausing, as libmem/thread/front.h and libmem/heap/lock.h
 * argue them. The owner's stores to `busy` wait in a buffer, so that its loads pass them.
 * hand_over.pml covers the order of the data's own loads and stores.
 *
 * One thread makes calls on a heap that it owns at first. Meanwhile a taker locks that heap, and a
 * drainer empties the thread's stock. No two may ever be in the heap, or in the stock.
 *
 * Each of these removes one part, and must fail:
 *
 *   NO_PAUSE         a taker does not clear is_running
 *   NO_FENCE         nor make the heavy fence
 *   NO_PAUSE_LOCK    a second taker does not wait for the first one's fence
 *   NO_WAIT_FAST     a taker does not wait for the fast path
 *   NO_WAIT_SECTION  nor for a private section
 *   NO_DISOWN        a taker leaves `owner` as it was
 *   NO_FORGET        a thread that resumes keeps its last heap
 *   NO_REGISTRY      it resumes without the registry
 *   NO_NESTING       the end of an inner section ends the outer one
 */
#define CALLS 4

#define NOT_BUSY  0
#define THIS_HEAP 1
#define PRIVATELY 2

/* Memory. */
byte busy;
bool is_running = true, is_owned = true;
bool heap_lock, pause_lock, registry;

chan busy_stores = [3 * CALLS] of { byte };

/* How many threads are truly there. */
byte in_heap, in_stock;

inline lock(which) {
    atomic { !which -> which = true }
}

inline use(place) {
    place++;
    assert(place == 1);
    place--
}

inline fence() {
    atomic {
        do
        :: nempty(busy_stores) -> busy_stores ? busy
        :: empty(busy_stores) -> break
        od
    }
}

active proctype buffer() {
end:
    do
    :: busy_stores ? busy
    od
}

/* mem_front_pause */
inline pause() {
#ifndef NO_PAUSE_LOCK
    lock(pause_lock);
#endif
    if
    :: is_running ->
#ifndef NO_PAUSE
        is_running = false;
#endif
#ifndef NO_FENCE
        fence();
#endif
        skip
    :: else
    fi;
#ifndef NO_PAUSE_LOCK
    pause_lock = false
#endif
}

/* mem_stock_start and mem_front_resume */
inline resume() {
#ifndef NO_REGISTRY
    lock(registry);
#endif
    lock(pause_lock);
#ifndef NO_FORGET
    is_last = false;
#endif
    is_running = true;
    pause_lock = false;
#ifndef NO_REGISTRY
    registry = false
#endif
}

active proctype owner() {
    byte call;
    bool is_last = true;
    for (call : 1 .. CALLS) {
        if
        :: is_last ->                                   /* alloc_fast */
            busy_stores ! THIS_HEAP;
            if
            :: is_running -> use(in_heap)
            :: else
            fi;
            busy_stores ! NOT_BUSY
        :: busy_stores ! PRIVATELY;                     /* heap_enter_privately */
            if
            :: is_running ->
                use(in_stock);                          /* in an inner section */
#ifdef NO_NESTING
                busy_stores ! NOT_BUSY;
#endif
                if
                :: is_owned -> is_last = true; use(in_heap)
                :: else
                fi
            :: else
            fi;
            busy_stores ! NOT_BUSY
        :: lock(heap_lock);                             /* heap_lock and heap_note_caller */
            use(in_heap);
            if
            :: is_owned = true
            :: skip
            fi;
            heap_lock = false
        :: !is_running -> resume()
        fi
    }
}

/* mem_heap_take_from_owner */
active proctype taker() {
    byte take;
    for (take : 1 .. 2) {
        lock(heap_lock);
        if
        :: is_owned ->
#ifndef NO_DISOWN
            is_owned = false;
#endif
            pause();
#if defined(NO_WAIT_FAST)
            busy != PRIVATELY
#elif defined(NO_WAIT_SECTION)
            busy != THIS_HEAP
#else
            busy == NOT_BUSY
#endif
        :: else
        fi;
        use(in_heap);
        heap_lock = false
    }
}

/* drain, in libmem/reclaim/drain.c */
active proctype drainer() {
    lock(registry);
    pause();
    busy != PRIVATELY;
    use(in_stock);
    registry = false
}
