hybridpki_test(base SOURCES der_test.cpp encoding_test.cpp file_test.cpp json_test.cpp time_test.cpp)
