# Finds Intel's crypto_mb, which is optional: the copy that tools/crypto-mb.sh unpacks, or else the system's. It is
# loaded at run time, so only its headers are needed here. Sets HYBRIDPKI_CRYPTO_MB_HEADERS and
# HYBRIDPKI_USES_PRIVATE_CRYPTO_MB.

option(HYBRIDPKI_CRYPTO_MB "Let logs use crypto_mb, if it is found" ON)
set(HYBRIDPKI_CRYPTO_MB_DIR ${PROJECT_BINARY_DIR}/crypto-mb CACHE PATH "Where the private crypto_mb is kept")

if(NOT HYBRIDPKI_CRYPTO_MB OR NOT HYBRIDPKI_SERVICES OR NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  return()
endif()

if(EXISTS ${HYBRIDPKI_CRYPTO_MB_DIR}/include/crypto_mb/ec_sm2.h)
  set(HYBRIDPKI_USES_PRIVATE_CRYPTO_MB TRUE)
  set(HYBRIDPKI_CRYPTO_MB_HEADERS ${HYBRIDPKI_CRYPTO_MB_DIR}/include)
  list(APPEND CMAKE_BUILD_RPATH ${HYBRIDPKI_CRYPTO_MB_DIR}/lib)
else()
  find_path(HYBRIDPKI_CRYPTO_MB_HEADERS crypto_mb/ec_sm2.h NO_CACHE)
endif()
if(NOT HYBRIDPKI_CRYPTO_MB_HEADERS)
  message(STATUS "crypto_mb was not found, so logs will sign and verify with OpenSSL alone")
endif()
