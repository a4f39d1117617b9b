set(HYBRIDPKI_BOUNCY_CASTLE_DIR ${PROJECT_BINARY_DIR}/bouncy-castle CACHE PATH "Where Bouncy Castle's packages are unpacked")

hybridpki_test(interop SOURCES interop_test.cpp)
target_compile_definitions(interop_test PRIVATE BOUNCY_CASTLE_JARS="${HYBRIDPKI_BOUNCY_CASTLE_DIR}/usr/share/java")
add_dependencies(interop_test hybridctl)
