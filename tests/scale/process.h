/* What the kernel says of this process. Sanitizers and emulators add their own share to it. */
#ifndef TESTS_PROCESS_H
#define TESTS_PROCESS_H

/* The number after `field`, such as "VmRSS:", in /proc/self/status. Sizes are in KiB. */
long process_status(const char *field);

long count_mappings(void);

#endif
