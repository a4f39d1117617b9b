hybridpki_test(net SOURCES download_test.cpp LIBRARIES hybridpki::net)
