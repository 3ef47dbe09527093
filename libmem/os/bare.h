/* What remains of os.h without an OS: no pages, no clock and no errno. */
#ifndef MEM_BARE_H
#define MEM_BARE_H

#include "base/options.h"

#define MEM_ONE_THREAD false

enum mem_paging { SMALL_PAGES };

enum { EINVAL = 1, ENOMEM, EMFILE, EFAULT, ENOTSUP };

#define mem_os_set_errno(error)             ((void)(error))
#define mem_os_print(line, length)          ((void)(line), (void)(length))
#define mem_os_zero(start, size, is_mapped) zero_bytes(start, size)
#define mem_os_back_off(round)              ((void)(round), mem_port_yield())

#endif
