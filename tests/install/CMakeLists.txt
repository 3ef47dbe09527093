# A user's C++ project, built against the installed library.
cmake_minimum_required(VERSION 3.10)
project(user CXX)
set(CMAKE_CXX_STANDARD 17)

# A search that fails clears libmem_DIR.
set(given_dir "${libmem_DIR}")
find_package(libmem 2 QUIET)
if(libmem_FOUND)
  message(FATAL_ERROR "libmem 1 was taken for libmem 2")
endif()
set(libmem_DIR "${given_dir}" CACHE PATH "" FORCE)
find_package(libmem 1.0 REQUIRED)
find_package(libmem REQUIRED)

add_library(containers OBJECT containers.cpp)
target_link_libraries(containers libmem::mem)
add_executable(shared $<TARGET_OBJECTS:containers>)
target_link_libraries(shared libmem::mem)
add_executable(static $<TARGET_OBJECTS:containers>)
target_link_libraries(static libmem::mem_static)
