set(HYBRIDPKI_CORPUS_DIR ${PROJECT_SOURCE_DIR}/../shared/corpus CACHE PATH
    "Third-party test files; tests that need them are skipped if the folder is absent")

add_library(test_support STATIC files.cpp main.cpp process.cpp)
target_include_directories(test_support PUBLIC ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(test_support PUBLIC hybridpki::core GTest::gmock rapidcheck)
target_compile_definitions(test_support PRIVATE
  SOURCE_DIR="${PROJECT_SOURCE_DIR}" CORPUS_DIR="${HYBRIDPKI_CORPUS_DIR}" BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}"
  PRIVATE_OPENSSL_DIR="$<$<BOOL:${HYBRIDPKI_USES_PRIVATE_OPENSSL}>:${HYBRIDPKI_OPENSSL_DIR}>")
hybridpki_strict(test_support)
