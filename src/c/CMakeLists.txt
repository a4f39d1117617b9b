# hybridpki::c, which is libhybridpki.so. Only this folder is compiled for it: the rest is the static libraries.
add_library(hybridpki_c_objects OBJECT)
hybridpki_files_in(files .)
hybridpki_sources(hybridpki_c_objects ${files})
set_target_properties(hybridpki_c_objects PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_include_directories(hybridpki_c_objects PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(hybridpki_c_objects PRIVATE hybridpki::ca)
hybridpki_strict(hybridpki_c_objects)

# A program that was built without a sanitizer cannot load a library that was built with one. There the C tests link
# the same code statically.
if(CMAKE_CXX_FLAGS MATCHES sanitize)
  add_library(hybridpki_c STATIC $<TARGET_OBJECTS:hybridpki_c_objects>)
  target_link_libraries(hybridpki_c PRIVATE hybridpki::ca)
else()
  add_library(hybridpki_c SHARED $<TARGET_OBJECTS:hybridpki_c_objects>)
  # Linked as files, since the targets would bring the shared OpenSSL with them.
  foreach(part ca log store net core)
    target_link_libraries(hybridpki_c PRIVATE $<TARGET_FILE:hybridpki_${part}>)
    add_dependencies(hybridpki_c hybridpki_${part})
  endforeach()

  # The program may have loaded the system's OpenSSL, which has the same file names and symbols as the private one. So
  # that is linked in, and hidden. libcurl, libpq and cjose run on the system's, and exchange only bytes with us.
  if(HYBRIDPKI_USES_PRIVATE_OPENSSL)
    target_link_libraries(hybridpki_c PRIVATE ${HYBRIDPKI_OPENSSL_DIR}/lib/libssl.a ${HYBRIDPKI_OPENSSL_DIR}/lib/libcrypto.a)
    target_compile_definitions(hybridpki_c_objects PRIVATE HYBRIDPKI_HIDDEN_OPENSSL)
    # Debian's build calls it. Every Debian system has it, though not its development package.
    find_library(ZSTD_RUNTIME_LIBRARY libzstd.so.1)
    target_link_libraries(hybridpki_c PRIVATE $<$<BOOL:${ZSTD_RUNTIME_LIBRARY}>:${ZSTD_RUNTIME_LIBRARY}>)
  else()
    target_link_libraries(hybridpki_c PRIVATE OpenSSL::SSL OpenSSL::Crypto)
  endif()
  find_package(SQLite3 REQUIRED)
  find_package(Threads REQUIRED)
  find_package(ZLIB REQUIRED)
  target_link_libraries(hybridpki_c PRIVATE hybridpki::cjose hybridpki::cares SQLite::SQLite3 ZLIB::ZLIB Threads::Threads
                                            ${CMAKE_DL_LIBS})
  # It is never unloaded, since OpenSSL leaves handlers for the end of each thread and of the process.
  target_link_options(hybridpki_c PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                                          LINKER:-z,defs,-z,nodelete,-z,relro,-z,now,--gc-sections)
endif()

add_library(hybridpki::c ALIAS hybridpki_c)
target_include_directories(hybridpki_c INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                 $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# SOVERSION changes only if a function of hybridpki.h changes or goes. src/python names it too.
set_target_properties(hybridpki_c PROPERTIES OUTPUT_NAME hybridpki EXPORT_NAME c VERSION ${PROJECT_VERSION} SOVERSION 0
                      LINKER_LANGUAGE CXX LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

# Like the installed library, the one in the build tree has no run path, and so loads only the system's crypto_mb.
set_target_properties(hybridpki_c PROPERTIES BUILD_RPATH "")
