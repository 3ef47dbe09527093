#include "malloc/cxx_runtime.h"

#include "malloc/loaded_symbol.h"
#include "malloc/suspend.h"
#include "os/os.h"

#include <setjmp.h>
#include <stdlib.h>
#include <unwind.h>

struct exception_globals {
    void *caught;
    unsigned int n_uncaught;
};

/* Weak, since a C program has none of them. */
#define OPTIONAL __attribute__((weak, visibility("default")))
OPTIONAL mem_new_handler _ZSt15get_new_handlerv(void);
OPTIONAL void *__cxa_allocate_exception(size_t size);
OPTIONAL void __cxa_throw(void *exception, const void *type, void (*destructor)(void *));
OPTIONAL void *__cxa_begin_catch(void *exception);
OPTIONAL void __cxa_end_catch(void);
OPTIONAL const struct exception_globals *__cxa_get_globals(void);
OPTIONAL extern const char _ZTISt9bad_alloc[];        /* its type_info */
OPTIONAL extern const void *const _ZTVSt9bad_alloc[]; /* its virtual table */

/* A runtime that came later, with a plugin, has to be looked for. */
#define RUNTIME(name)                                                                              \
    (&(name) != NULL ? &(name) : (__typeof__(&(name)))mem_loaded_symbol("", #name))

mem_new_handler mem_cxx_new_handler(void)
{
    mem_new_handler (*get_new_handler)(void) = RUNTIME(_ZSt15get_new_handlerv);
    return get_new_handler != NULL ? get_new_handler() : NULL;
}

bool mem_cxx_is_unwinding(void)
{
    __typeof__(&__cxa_get_globals) get_globals = RUNTIME(__cxa_get_globals);
    return get_globals != NULL && get_globals()->n_uncaught != 0;
}

void mem_cxx_throw_bad_alloc(void)
{
    enum { FIRST_VIRTUAL_FUNCTION = 2 }; /* after the offset to the top, and the type_info */
    __typeof__(&__cxa_allocate_exception) allocate = RUNTIME(__cxa_allocate_exception);
    __typeof__(&__cxa_throw) throw = RUNTIME(__cxa_throw);
    const void *type = RUNTIME(_ZTISt9bad_alloc);
    const void *const *table = (const void *const *)RUNTIME(_ZTVSt9bad_alloc);
    if (allocate != NULL && throw != NULL && type != NULL && table != NULL) {
        /* It would outlive the budget that has refused. */
        struct mem_choice *choice = suspend_choice();
        const void **exception = allocate(sizeof *exception);
        resume_choice(choice);
        *exception = table + FIRST_VIRTUAL_FUNCTION;
        throw((void *)exception, type, NULL);
    }
    abort(); /* as new does in a program without exceptions */
}

/* C has no catch, but a frame may name the routine that the unwinder asks what to do there. */
#if defined(__GCC_HAVE_DWARF2_CFI_ASM) && !defined(__arm__)

struct catcher {
    jmp_buf landing;
    void *volatile exception;
};

static MEM_THREAD_LOCAL struct catcher *innermost;

__attribute__((used, visibility("hidden"))) _Unwind_Reason_Code
mem_catch_all(int version, _Unwind_Action actions, _Unwind_Exception_Class kind,
              struct _Unwind_Exception *exception, struct _Unwind_Context *context)
{
    (void)version, (void)kind, (void)context;
    if (actions & _UA_SEARCH_PHASE)
        return _URC_HANDLER_FOUND;
    if (!(actions & _UA_HANDLER_FRAME)) /* the thread is being cancelled */
        return _URC_CONTINUE_UNWIND;
    innermost->exception = exception;
    longjmp(innermost->landing, 1);
}

__attribute__((noinline)) static void *in_catching_frame(mem_new_form form, size_t size,
                                                         size_t alignment)
{
    __asm__(".cfi_personality 0x1b, mem_catch_all"); /* DW_EH_PE_pcrel | DW_EH_PE_sdata4 */
    void *volatile block = form(size, alignment);    /* a tail call would leave no frame */
    return block;
}

void *mem_cxx_call_catching(mem_new_form form, size_t size, size_t alignment)
{
    struct catcher catcher, *outer = innermost;
    innermost = &catcher;
    if (setjmp(catcher.landing) == 0) {
        void *block = in_catching_frame(form, size, alignment);
        innermost = outer;
        return block;
    }
    innermost = outer;
    /* Whoever threw has a runtime. */
    RUNTIME(__cxa_begin_catch)(catcher.exception);
    RUNTIME(__cxa_end_catch)();
    return NULL;
}

#else

void *mem_cxx_call_catching(mem_new_form form, size_t size, size_t alignment)
{
    return form(size, alignment);
}

#endif
