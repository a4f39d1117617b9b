hybridpki_test(ct SOURCES ct_test.cpp)
