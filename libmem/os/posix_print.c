#include "os/os.h"

#include <pthread.h>
#include <unistd.h>

/* One write keeps threads' lines apart, and unlike stdio it never calls malloc. It is a
 * cancellation point, which no call of an allocator may be. */
void mem_os_print(const char *line, size_t length)
{
    int saved = errno, cancel_state;
    (void)pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    while (write(STDERR_FILENO, line, length) < 0 && errno == EINTR)
        continue;
    (void)pthread_setcancelstate(cancel_state, NULL);
    errno = saved;
}
