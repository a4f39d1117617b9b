cmake_minimum_required(VERSION 3.22)
project(hybridpki VERSION 0.1.0 DESCRIPTION "Hybrid post-quantum certificates and Certificate Transparency"
        LANGUAGES CXX)

option(HYBRIDPKI_SERVICES "Build hybridpki::net, ::log and ::ca" ${PROJECT_IS_TOP_LEVEL})
option(HYBRIDPKI_TOOL "Build hybridctl (needs HYBRIDPKI_SERVICES)" ${HYBRIDPKI_SERVICES})
option(HYBRIDPKI_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(HYBRIDPKI_BENCHMARKS "Build the benchmarks" OFF)
option(HYBRIDPKI_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()

include(GNUInstallDirs)
include(tools/cmake/openssl.cmake)
include(tools/cmake/targets.cmake)

add_subdirectory(src)
if(HYBRIDPKI_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
