hybridpki_test(old_openssl SOURCES old_openssl_test.cpp)
