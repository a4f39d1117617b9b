hybridpki_test(x509 SOURCES x509_test.cpp)
