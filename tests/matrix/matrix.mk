# make sanitize  the tests under the sanitizers
# make matrix    the slow tests; one of them alone is, for instance, `make matrix-aarch64`
# Each step is a make of its own, in a folder of its own under $(BUILD).

STEP = +@tests/matrix/step.sh $@ $(MAKE) -s --output-sync=none BUILD=$(BUILD)/$@

.PHONY: sanitize sanitize-address sanitize-thread
sanitize: sanitize-address sanitize-thread

sanitize-address:
	$(STEP) SANITIZE=address,undefined CFLAGS='-O1 -g1' CXXFLAGS='-O1 -g1' test

# The policies' suites start no thread. Nor do the cases of add_unthreaded_case.
sanitize-thread:
	$(STEP) SANITIZE=thread CFLAGS='-O1 -g1' CXXFLAGS='-O1 -g1' SUITES='$$(API_SUITES)' \
	    CK_EXCLUDE_TAGS=unthreaded test-library

# ---- Other compilers, machines and C libraries ----

MACHINES := i686 aarch64 musl
I686_LIBS := /usr/i686-linux-gnu/lib

i686_CC := i686-linux-gnu-gcc
i686_SETTINGS := LDFLAGS='-Wl,--dynamic-linker=$(I686_LIBS)/ld-linux.so.2,-rpath=$(I686_LIBS)'
aarch64_CC := aarch64-linux-gnu-gcc
aarch64_SETTINGS := EMULATOR='qemu-aarch64 -L /usr/aarch64-linux-gnu'
musl_CC := musl-gcc
# The wrapper leaves out the index of the tables that stacks are read from.
musl_SETTINGS := LDFLAGS=-Wl,--eh-frame-hdr

# Debian's build of Check suits only the machine itself, so the others compile it from its source.
# The features are what its own configuration finds on any Linux.
CHECK_SOURCE := $(BUILD)/check-source
CHECK_INCLUDES := -isystem $(CHECK_SOURCE) -isystem $(CHECK_SOURCE)/src
CHECK_FEATURES := FORK SIGACTION PTHREAD LIBRT GETPID GETTIMEOFDAY GETLINE MKSTEMP MALLOC REALLOC \
    SNPRINTF VSNPRINTF DECL_ALARM DECL_LOCALTIME_R DECL_SETENV DECL_STRDUP DECL_STRSIGNAL \
    STDARG_H STDINT_H SYS_TIME_H SYS_WAIT_H UNISTD_H

$(CHECK_SOURCE)/config.h:
	tests/matrix/fetch-check.sh $(CHECK_SOURCE)
	printf '#define HAVE_%s 1\n' $(CHECK_FEATURES) >$@

$(BUILD)/check-%.o: $(CHECK_SOURCE)/config.h
	$($*_CC) -w -r -nostdlib -fPIC -D_GNU_SOURCE -DHAVE_CONFIG_H $(CHECK_INCLUDES) \
	    $(CHECK_SOURCE)/src/*.c -o $@

# musl comes without the kernel's headers, which some tests use.
KERNEL_HEADERS := $(BUILD)/kernel-headers
musl_TEST_FLAGS := -idirafter $(KERNEL_HEADERS)
matrix-musl: $(KERNEL_HEADERS)

$(KERNEL_HEADERS):
	mkdir -p $@
	ln -s /usr/include/linux /usr/include/asm-generic /usr/include/$$(gcc -dumpmachine)/asm $@

.PHONY: matrix matrix-clang matrix-posix $(MACHINES:%=matrix-%)
matrix: $(MACHINES:%=matrix-%) matrix-clang matrix-posix

$(MACHINES:%=matrix-%): matrix-%: $(BUILD)/check-%.o
	$(STEP) CC=$($*_CC) CFLAGS=-O2 $($*_SETTINGS) CHECK_LIBS='$< -lm' \
	    CHECK_CFLAGS='$(CHECK_INCLUDES) $($*_TEST_FLAGS)' test-abi test-library

# In these two, libmem.a is made from the amalgamation, which shows its private functions to the
# tests that look inside. The second also compiles it as users get it, with those hidden. The
# linker cannot wrap a call within one object, so the suites that watch locks are left out.
AMALGAMATED = LIB_OBJECTS='$$(call objects_of,$(BUILD)/libmem.c)'
unwatched = SUITES='$(patsubst $(BUILD)/%,$$(BUILD)/%,$(filter-out $(WATCHING_LOCKS:%=$(BUILD)/%),$(1)))'

matrix-clang: $(BUILD)/libmem.c
	$(STEP) $(AMALGAMATED) CPPFLAGS=-DMEM_SHOW_PRIVATE CC=clang CXX=clang++ CFLAGS=-O2 \
	    CXXFLAGS=-O2 $(call unwatched,$(SUITES)) all test-library

matrix-posix: $(BUILD)/libmem.c
	$(CC) -std=c11 $(WARNINGS) -O1 -DMEM_POSIX -fsyntax-only $<
	$(STEP) $(AMALGAMATED) CPPFLAGS='-DMEM_POSIX -DMEM_SHOW_PRIVATE' CFLAGS=-O1 \
	    $(call unwatched,$(API_SUITES)) test-library
