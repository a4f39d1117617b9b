# Finds OpenSSL, and provides a private 3.5 when the one found has no post-quantum algorithms.
# Sets HYBRIDPKI_USES_PRIVATE_OPENSSL.

option(HYBRIDPKI_PRIVATE_OPENSSL "Provide OpenSSL 3.5 in the build tree when the system's is older" ON)
set(HYBRIDPKI_OPENSSL_DIR ${PROJECT_BINARY_DIR}/openssl CACHE PATH "Where the private OpenSSL is kept")

# A project that has already chosen its OpenSSL keeps it: a process can hold only one.
if(TARGET OpenSSL::Crypto)
  return()
endif()

# Looks at the header alone, because find_package would define the imported targets for good.
function(hybridpki_system_openssl_is_current result)
  find_path(headers openssl/opensslv.h HINTS ${OPENSSL_ROOT_DIR} ENV OPENSSL_ROOT_DIR
            PATH_SUFFIXES include NO_CACHE)
  set(${result} FALSE PARENT_SCOPE)
  if(headers)
    file(STRINGS ${headers}/openssl/opensslv.h line REGEX "define OPENSSL_VERSION_STR")
    if(line MATCHES "\"([0-9.]+)" AND CMAKE_MATCH_1 VERSION_GREATER_EQUAL 3.5)
      set(${result} TRUE PARENT_SCOPE)
    endif()
  endif()
endfunction()

hybridpki_system_openssl_is_current(hybridpki_current)
if(HYBRIDPKI_PRIVATE_OPENSSL AND NOT hybridpki_current)
  message(STATUS "Using a private OpenSSL 3.5 in ${HYBRIDPKI_OPENSSL_DIR}")
  execute_process(COMMAND ${PROJECT_SOURCE_DIR}/tools/private-openssl.sh ${HYBRIDPKI_OPENSSL_DIR}
                  RESULT_VARIABLE hybridpki_failed)
  if(hybridpki_failed)
    message(FATAL_ERROR "Could not provide OpenSSL 3.5. Point OPENSSL_ROOT_DIR at one, or build without post-quantum "
                        "algorithms with -DHYBRIDPKI_PRIVATE_OPENSSL=OFF.")
  endif()
  set(HYBRIDPKI_USES_PRIVATE_OPENSSL TRUE)
  # Not cached, so that turning the option off takes effect in the same build tree.
  set(OPENSSL_INCLUDE_DIR ${HYBRIDPKI_OPENSSL_DIR}/include)
  set(OPENSSL_CRYPTO_LIBRARY ${HYBRIDPKI_OPENSSL_DIR}/lib/libcrypto.so)
  set(OPENSSL_SSL_LIBRARY ${HYBRIDPKI_OPENSSL_DIR}/lib/libssl.so)
endif()
find_package(OpenSSL 3.0 REQUIRED)
# So that a project that includes this one, and looks for OpenSSL afterwards, gets the same.
set_target_properties(OpenSSL::Crypto OpenSSL::SSL PROPERTIES IMPORTED_GLOBAL TRUE)
