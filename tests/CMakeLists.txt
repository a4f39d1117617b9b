find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

set(HYBRIDPKI_CORPUS_DIR ${PROJECT_SOURCE_DIR}/../shared/corpus CACHE PATH
    "Third-party test files; tests that need them are skipped if the folder is absent")
set(HYBRIDPKI_BOUNCY_CASTLE_DIR ${PROJECT_BINARY_DIR}/bouncy-castle CACHE PATH
    "Where Bouncy Castle's packages are unpacked")
get_filename_component(peers_dir ${HYBRIDPKI_BOUNCY_CASTLE_DIR} DIRECTORY)
set(HYBRIDPKI_PKCS11_PROVIDER_DIR ${peers_dir}/pkcs11-provider CACHE PATH "Where pkcs11-provider's package is unpacked")

add_library(test_support STATIC)
hybridpki_sources(test_support support/files.cpp support/postgres.cpp support/process.cpp)
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(test_support PUBLIC hybridpki::core)
target_compile_definitions(test_support PRIVATE
  SOURCE_DIR="${PROJECT_SOURCE_DIR}" CORPUS_DIR="${HYBRIDPKI_CORPUS_DIR}" BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}"
  PRIVATE_OPENSSL_DIR="$<$<BOOL:${HYBRIDPKI_USES_PRIVATE_OPENSSL}>:${HYBRIDPKI_OPENSSL_DIR}>"
  BOUNCY_CASTLE_DIR="${HYBRIDPKI_BOUNCY_CASTLE_DIR}" PKCS11_PROVIDER_DIR="${HYBRIDPKI_PKCS11_PROVIDER_DIR}"
  LIBRARY_ARCHITECTURE="${CMAKE_LIBRARY_ARCHITECTURE}")
hybridpki_strict(test_support)

# hybridpki_test(<name> FOLDERS <folder>... [LIBRARIES <target>...]) defines the program <name>_test.
function(hybridpki_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "FOLDERS;LIBRARIES")
  hybridpki_files_in(files ${arg_FOLDERS})
  list(REMOVE_ITEM files fuzz/fuzzer.cpp)
  add_executable(${name}_test)
  hybridpki_sources(${name}_test ${files} support/main.cpp)
  target_link_libraries(${name}_test PRIVATE test_support GTest::gmock rapidcheck ${arg_LIBRARIES})
  hybridpki_strict(${name}_test)
  # Optimising test bodies doubles the build time and tests nothing more.
  target_compile_options(${name}_test PRIVATE -O0)
  gtest_discover_tests(${name}_test DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                       PROPERTIES TIMEOUT 300 LABELS ${name})
endfunction()

hybridpki_test(core FOLDERS base crypto merkle x509 tlog ct hybrid mtc)
hybridpki_test(old_openssl FOLDERS old_openssl)

if(HYBRIDPKI_SERVICES)
  find_package(SQLite3 REQUIRED)
  hybridpki_test(services LIBRARIES hybridpki::ca SQLite::SQLite3 FOLDERS net store log fuzz)
  hybridpki_test(ca LIBRARIES hybridpki::ca SQLite::SQLite3 FOLDERS ca acme)
endif()

# A sanitizer reserves more memory than any useful cap allows.
if(HYBRIDPKI_SERVICES AND NOT CMAKE_CXX_FLAGS MATCHES sanitize)
  foreach(name core services ca)
    add_test(NAME Limits.Of_${name}_UnderAMemoryAndTimeCap
             COMMAND prlimit --data=1073741824 --stack=2097152 --cpu=30 $<TARGET_FILE:${name}_test>
                     --gtest_filter=*Limit*:HttpServer.*:StreamLines.*:*/LogApi.Refuses*)
    set_tests_properties(Limits.Of_${name}_UnderAMemoryAndTimeCap PROPERTIES TIMEOUT 300)
  endforeach()
endif()

if(HYBRIDPKI_TOOL)
  hybridpki_test(tool LIBRARIES hybridpki::ca SQLite::SQLite3 FOLDERS cli faults interop)
  add_dependencies(tool_test hybridctl)
  if(TARGET hybridpki_provider)
    add_dependencies(tool_test hybridpki_provider)
  endif()
endif()

if(TARGET hybridpki_c)
  add_subdirectory(c)
endif()

if(HYBRIDPKI_EXAMPLES)
  get_directory_property(examples DIRECTORY ../examples BUILDSYSTEM_TARGETS)
  foreach(example ${examples})
    hybridpki_strict(${example})
    target_compile_options(${example} PRIVATE -O0)
    if(example STREQUAL tls_client AND HYBRIDPKI_TOOL)
      add_test(NAME Example.${example} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/package/tls-client.sh ${PROJECT_SOURCE_DIR}
                                               ${PROJECT_BINARY_DIR} ${CMAKE_CXX_COMPILER})
    elseif(example STREQUAL issue_in_c)
      add_test(NAME Example.${example} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/c/c-example.sh ${PROJECT_SOURCE_DIR}
                                               ${PROJECT_BINARY_DIR} ${CMAKE_CXX_COMPILER})
    elseif(NOT example STREQUAL tls_client)
      add_test(NAME Example.${example} COMMAND ${example})
      set_tests_properties(Example.${example} PROPERTIES PASS_REGULAR_EXPRESSION ^verified)
    endif()
  endforeach()
endif()

if(HYBRIDPKI_INSTALL AND HYBRIDPKI_TOOL AND TARGET hybridpki_c)
  set(arguments ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR} ${CMAKE_CXX_COMPILER} ${HYBRIDPKI_OPENSSL_DIR})
  foreach(script installed wheel without-apt fetched packed cloned)
    set(when)
    if(script MATCHES "fetched|packed|cloned")
      set(when CONFIGURATIONS Slow)
    endif()
    add_test(NAME Package.${script} ${when} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/package/${script}.sh ${arguments})
    set_tests_properties(Package.${script} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600 COST 60)
  endforeach()
  # Both run the install script, which writes to the build tree.
  set_tests_properties(Package.installed Package.packed PROPERTIES RESOURCE_LOCK install)
endif()

if(HYBRIDPKI_BENCHMARKS)
  find_package(Boost 1.74 CONFIG REQUIRED)
  add_executable(bench)
  hybridpki_sources(bench bench/main.cpp bench/acme.cpp bench/add_chain.cpp bench/certificates.cpp bench/handshake.cpp
                    bench/large_ca.cpp bench/load.cpp bench/log.cpp bench/mtc_issue.cpp bench/mtc_verify.cpp
                    bench/tree.cpp)
  target_link_libraries(bench PRIVATE test_support hybridpki::ca Boost::headers)
  hybridpki_strict(bench)
  add_dependencies(bench hybridctl)
endif()

if(HYBRIDPKI_FUZZER)
  add_executable(fuzzer EXCLUDE_FROM_ALL)  # Only Clang can link it.
  hybridpki_files_in(files fuzz)
  list(REMOVE_ITEM files fuzz/replay_test.cpp)
  hybridpki_sources(fuzzer ${files})
  target_link_libraries(fuzzer PRIVATE test_support hybridpki::ca -fsanitize=fuzzer)
  hybridpki_strict(fuzzer)
endif()
