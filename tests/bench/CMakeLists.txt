find_package(benchmark REQUIRED)

add_executable(merkle_bench merkle_bench.cpp)
target_link_libraries(merkle_bench PRIVATE hybridpki::core benchmark::benchmark)
hybridpki_strict(merkle_bench)
