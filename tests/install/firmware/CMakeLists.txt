# A user's firmware, with no C++, that has libmem in a folder and gives it the C library's malloc.
cmake_minimum_required(VERSION 3.13)
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m3 -mthumb")
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
project(firmware C)

set(MEM_POLICIES MEM_TLSF)
add_subdirectory("${LIBMEM}" libmem)

set(board "${LIBMEM}/demo/firmware")
foreach(firmware newlib picolibc)
  add_executable(${firmware} "${LIBMEM}/tests/ports/newlib.c" "${board}/board.c")
  target_include_directories(${firmware} PRIVATE "${board}")
  target_link_libraries(${firmware} libmem::malloc)
endforeach()

target_compile_definitions(newlib PRIVATE MEM_NEWLIB_HEAP_SIZE=16384)
target_link_options(newlib PRIVATE -nostartfiles "-T${board}/board.ld")

# picolibc's own start-up code and linker script.
target_compile_options(picolibc PRIVATE --specs=picolibc.specs -ffunction-sections)
target_link_options(picolibc PRIVATE --specs=picolibc.specs --oslib=semihost --crt0=semihost
  "LINKER:--defsym=__flash=0,--defsym=__flash_size=0x40000")
