hybridpki_test(crypto SOURCES key_test.cpp)
