hybridpki_test(hybrid SOURCES issuance_test.cpp vector_test.cpp)
