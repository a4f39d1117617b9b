find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

add_subdirectory(support)

# hybridpki_test(<name> SOURCES <file>... [LIBRARIES <target>...]) defines the program <name>_test.
function(hybridpki_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name}_test ${arg_SOURCES})
  target_link_libraries(${name}_test PRIVATE test_support ${arg_LIBRARIES})
  hybridpki_strict(${name}_test)
  # Optimising test bodies doubles the build time and tests nothing more.
  target_compile_options(${name}_test PRIVATE -O0)
  gtest_discover_tests(${name}_test DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES TIMEOUT 300 LABELS ${name})
endfunction()

foreach(folder base crypto merkle x509 ct hybrid old_openssl)
  add_subdirectory(${folder})
endforeach()
if(HYBRIDPKI_SERVICES)
  add_subdirectory(net)
  add_subdirectory(ca)
endif()
if(HYBRIDPKI_TOOL)
  add_subdirectory(cli)
  add_subdirectory(interop)
endif()
if(HYBRIDPKI_BENCHMARKS)
  add_subdirectory(bench)
endif()
