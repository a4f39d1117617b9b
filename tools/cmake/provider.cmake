# The module that gives other OpenSSL programs Composite ML-DSA. The core library has the same provider built in.
option(HYBRIDPKI_PROVIDER_MODULE "Build the OpenSSL provider module hybridpki.so" ${PROJECT_IS_TOP_LEVEL})
# A program that was built without a sanitizer cannot load a module that was built with one.
if(NOT HYBRIDPKI_PROVIDER_MODULE OR CMAKE_CXX_FLAGS MATCHES sanitize)
  return()
endif()

add_library(hybridpki_provider MODULE src/crypto/module/entry.cpp)
target_include_directories(hybridpki_provider PRIVATE src)
target_link_libraries(hybridpki_provider PRIVATE hybridpki::core)
# A program that links the library too must not share symbols with the module.
target_link_options(hybridpki_provider PRIVATE
                    $<$<PLATFORM_ID:Linux>:LINKER:--version-script=${PROJECT_SOURCE_DIR}/src/crypto/module/exports.map>)
set_target_properties(hybridpki_provider PROPERTIES PREFIX "" OUTPUT_NAME hybridpki
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/ossl-modules)
hybridpki_strict(hybridpki_provider)

# It needs no run path: the program that loads it has already loaded libcrypto.
if(HYBRIDPKI_INSTALL)
  install(TARGETS hybridpki_provider LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/ossl-modules)
endif()
