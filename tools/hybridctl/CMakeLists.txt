find_package(CLI11 2.1 REQUIRED)

add_executable(hybridctl main.cpp ca.cpp demo.cpp inspect.cpp issue.cpp keygen.cpp merkle.cpp request.cpp serve.cpp
                         verify.cpp)
target_link_libraries(hybridctl PRIVATE hybridpki::ca CLI11::CLI11)
hybridpki_strict(hybridctl)
# The commands share most of their headers, which one translation unit compiles only once.
set_target_properties(hybridctl PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
