# A user's project, built against the installed library.
cmake_minimum_required(VERSION 3.19)
project(user C CXX)

# A search that fails clears libmem_DIR.
set(given_dir "${libmem_DIR}")
function(expect_search version expected)
  set(libmem_DIR "${given_dir}" CACHE PATH "" FORCE)
  find_package(libmem ${version} QUIET)
  if(NOT libmem_FOUND EQUAL expected)
    message(FATAL_ERROR "find_package(libmem ${version}) gave ${libmem_FOUND}")
  endif()
endfunction()

foreach(version 0.9 1.99 2 0.1...1.0 2...3)
  expect_search(${version} 0)
endforeach()
foreach(version 1 1.0 0.9...2 1.0...<2)
  expect_search(${version} 1)
endforeach()

set(pointer_size ${CMAKE_SIZEOF_VOID_P})
math(EXPR CMAKE_SIZEOF_VOID_P "${pointer_size} / 2")
expect_search("" 0)
set(CMAKE_SIZEOF_VOID_P ${pointer_size})
expect_search("" 1)

find_package(libmem REQUIRED)
expect_search(1.0...${libmem_VERSION} 1)
expect_search(1.0...<${libmem_VERSION} 0)

add_library(containers OBJECT containers.cpp)
target_link_libraries(containers libmem::mem)
add_executable(shared $<TARGET_OBJECTS:containers>)
target_link_libraries(shared libmem::mem)
add_executable(static $<TARGET_OBJECTS:containers>)
target_link_libraries(static libmem::mem_static)

add_executable(shared_malloc own_malloc.c)
target_link_libraries(shared_malloc libmem::malloc)
add_executable(static_malloc own_malloc.c)
target_link_libraries(static_malloc libmem::malloc_static)

# CMake reorders what pkg-config gives, so no flag there can shield the library from --as-needed.
find_package(PkgConfig REQUIRED)
pkg_check_modules(malloc REQUIRED IMPORTED_TARGET libmem-malloc)
add_executable(through_pkg_config unaware.c)
target_link_options(through_pkg_config PRIVATE "LINKER:--as-needed")
target_link_libraries(through_pkg_config PkgConfig::malloc)
