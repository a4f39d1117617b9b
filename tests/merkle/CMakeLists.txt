hybridpki_test(merkle SOURCES merkle_test.cpp)
