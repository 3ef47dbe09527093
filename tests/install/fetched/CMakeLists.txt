# A user's project that takes libmem from its tarball.
cmake_minimum_required(VERSION 3.24)
project(user C CXX)

include(FetchContent)
FetchContent_Declare(libmem URL "${TARBALL}")
FetchContent_MakeAvailable(libmem)

add_executable(containers ../containers.cpp)
target_link_libraries(containers libmem::mem)
add_executable(own_malloc ../own_malloc.c)
target_link_libraries(own_malloc libmem::malloc)

get_target_property(sources libmem::mem SOURCES)
list(TRANSFORM sources REPLACE ".*/libmem-src/" "")
list(JOIN sources "\n" sources)
file(WRITE "${PROJECT_BINARY_DIR}/sources.txt" "${sources}\n")
