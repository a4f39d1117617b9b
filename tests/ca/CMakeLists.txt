find_package(SQLite3 REQUIRED)
hybridpki_test(ca SOURCES folder_test.cpp LIBRARIES hybridpki::ca SQLite::SQLite3)
