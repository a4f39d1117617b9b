hybridpki_test(cli SOURCES certificates_test.cpp merkle_test.cpp)
add_dependencies(cli_test hybridctl)
