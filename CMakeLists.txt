# For add_subdirectory and FetchContent: the static libraries libmem::mem and libmem::malloc, each
# built only if it is linked. Windows has the DLL libmem::mem_dll, and no libmem::malloc.
# The Makefile builds, tests and installs the whole project.
cmake_minimum_required(VERSION 3.13...3.25)
project(libmem LANGUAGES C)

set(MEM_POLICIES "" CACHE STRING "libmem's policies and options, such as MEM_TLSF|MEM_CHECKED")
set(MEM_MAX_HEAPS "" CACHE STRING "How many of libmem's fixed heaps can be open at once")
option(MEM_FREESTANDING "Build libmem without an OS: no locks but those of a port" OFF)

if(CMAKE_C_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "libmem needs gcc or clang")
elseif(NOT UNIX AND NOT WIN32 AND NOT MEM_FREESTANDING)
  if(NOT CMAKE_SYSTEM_NAME MATCHES "^Generic")
    message(WARNING "libmem has no locks for ${CMAKE_SYSTEM_NAME} but mem_port_lock; "
      "MEM_FREESTANDING=ON confirms that")
  endif()
  set(MEM_FREESTANDING ON)
endif()

# The same list as in libmem/libmem.mk. Each file leaves out by itself what a build does not need.
file(GLOB sources CONFIGURE_DEPENDS libmem/*/*.c libmem/*/*/*.c)
file(GLOB malloc_sources CONFIGURE_DEPENDS libmem/malloc/*.c)
list(REMOVE_ITEM sources ${malloc_sources})

function(libmem_add_library name)
  add_library(${name} STATIC ${sources} ${ARGN})
  target_include_directories(${name} PUBLIC include PRIVATE libmem)
  # libmem.hpp needs C++17, which CMake can ask for only where it has a C++ compiler.
  target_compile_features(${name} PRIVATE c_std_11
    INTERFACE "$<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_17>")
  target_compile_options(${name} PRIVATE -fvisibility=hidden)
  if(MEM_POLICIES)
    target_compile_definitions(${name} PRIVATE "MEM_POLICIES=(${MEM_POLICIES})")
  endif()
  if(MEM_MAX_HEAPS)
    target_compile_definitions(${name} PRIVATE "MEM_MAX_HEAPS=${MEM_MAX_HEAPS}")
  endif()
  if(MEM_FREESTANDING)
    target_compile_definitions(${name} PUBLIC MEM_FREESTANDING)
    target_compile_options(${name} PRIVATE -ffreestanding -ffunction-sections -fdata-sections)
  elseif(WIN32)
    target_compile_definitions(${name} PRIVATE __USE_MINGW_ANSI_STDIO=1)
  else()
    target_compile_definitions(${name} PRIVATE _GNU_SOURCE)
    target_link_libraries(${name} PRIVATE -pthread ${CMAKE_DL_LIBS})
    set_property(TARGET ${name} PROPERTY POSITION_INDEPENDENT_CODE TRUE)
  endif()
endfunction()

libmem_add_library(mem)
add_library(libmem::mem ALIAS mem)
add_library(libmem::mem_static ALIAS mem)
if(NOT CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set_property(DIRECTORY PROPERTY EXCLUDE_FROM_ALL TRUE)
endif()

if(WIN32 AND NOT MEM_FREESTANDING)
  # The exported names bring in the archive's members, so nothing is compiled twice.
  file(READ tests/abi/exports.txt exports)
  file(GENERATE OUTPUT libmem.def CONTENT "EXPORTS\n${exports}")
  add_library(mem-dll SHARED libmem/os/bare.c "${CMAKE_CURRENT_BINARY_DIR}/libmem.def")
  target_include_directories(mem-dll PUBLIC include PRIVATE libmem)
  target_compile_features(mem-dll PRIVATE c_std_11
    INTERFACE "$<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_17>")
  target_link_libraries(mem-dll PRIVATE mem)
  target_link_options(mem-dll PRIVATE "$<$<BOOL:${MINGW}>:-static-libgcc>")
  set_property(TARGET mem-dll PROPERTY OUTPUT_NAME mem)
  add_library(libmem::mem_dll ALIAS mem-dll)
  return()
endif()

if(NOT MEM_FREESTANDING)
  libmem_add_library(mem-malloc ${malloc_sources})
  target_compile_definitions(mem-malloc PRIVATE MEM_MALLOC)
  target_compile_options(mem-malloc PRIVATE -fexceptions -fno-builtin-malloc -fno-builtin-calloc)
  # The linker must take it even if only other libraries call malloc.
  target_link_options(mem-malloc INTERFACE "LINKER:-u,malloc")
else()
  # Without an OS, the port for newlib and picolibc becomes a source of the firmware itself.
  add_library(mem-malloc INTERFACE)
  target_sources(mem-malloc INTERFACE "${PROJECT_SOURCE_DIR}/ports/newlib.c")
  target_link_libraries(mem-malloc INTERFACE mem)
endif()
add_library(libmem::malloc ALIAS mem-malloc)
add_library(libmem::malloc_static ALIAS mem-malloc)
