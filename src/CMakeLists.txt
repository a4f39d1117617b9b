find_package(nlohmann_json 3.11 REQUIRED)
find_package(Threads REQUIRED)

hybridpki_files_in(files base crypto x509 tlog hybrid mtc)
hybridpki_library(core merkle/hasher.cpp ${files})
target_compile_features(hybridpki_core PUBLIC cxx_std_20)
target_compile_definitions(hybridpki_core PRIVATE HYBRIDPKI_VERSION="${PROJECT_VERSION}")
target_include_directories(hybridpki_core PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                 $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(hybridpki_core PUBLIC OpenSSL::Crypto nlohmann_json::nlohmann_json Threads::Threads)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_sources(hybridpki_core PRIVATE merkle/avx2.cpp merkle/avx512.cpp)
  target_compile_definitions(hybridpki_core PRIVATE HYBRIDPKI_X86_KERNELS)
  # Only these two files may use the instructions. hasher.cpp calls them after asking the processor.
  set_source_files_properties(merkle/avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;$<$<CONFIG:Release>:-O3>")
  set_source_files_properties(merkle/avx512.cpp PROPERTIES COMPILE_OPTIONS "-mavx512f;-mavx512bw;$<$<CONFIG:Release>:-O3>")
endif()

if(NOT HYBRIDPKI_SERVICES)
  return()
endif()

find_package(Boost 1.74 CONFIG REQUIRED)
find_package(CURL 7.85 REQUIRED)
find_package(PostgreSQL 14 REQUIRED)
find_package(SQLite3 3.35 REQUIRED)
find_package(ZLIB REQUIRED)
find_path(CJOSE_INCLUDE_DIR cjose/cjose.h REQUIRED)
find_library(CJOSE_LIBRARY cjose REQUIRED)
add_library(hybridpki::cjose UNKNOWN IMPORTED GLOBAL)
set_target_properties(hybridpki::cjose PROPERTIES IMPORTED_LOCATION ${CJOSE_LIBRARY}
                                                  INTERFACE_INCLUDE_DIRECTORIES ${CJOSE_INCLUDE_DIR})
find_path(CARES_INCLUDE_DIR ares.h REQUIRED)
find_library(CARES_LIBRARY cares REQUIRED)
add_library(hybridpki::cares UNKNOWN IMPORTED GLOBAL)
set_target_properties(hybridpki::cares PROPERTIES IMPORTED_LOCATION ${CARES_LIBRARY}
                                                  INTERFACE_INCLUDE_DIRECTORIES ${CARES_INCLUDE_DIR})

# libcurl and libpq are loaded at run time, so only their headers are needed here.
hybridpki_files_in(files net web)
hybridpki_library(net ${files})
target_include_directories(hybridpki_net SYSTEM PRIVATE $<TARGET_PROPERTY:Boost::headers,INTERFACE_INCLUDE_DIRECTORIES> ${CURL_INCLUDE_DIRS})
target_link_libraries(hybridpki_net PUBLIC hybridpki::core OpenSSL::SSL PRIVATE hybridpki::cares ZLIB::ZLIB ${CMAKE_DL_LIBS})

hybridpki_files_in(files store)
hybridpki_library(store ${files})
target_include_directories(hybridpki_store SYSTEM PRIVATE ${PostgreSQL_INCLUDE_DIRS})
target_link_libraries(hybridpki_store PUBLIC hybridpki::core PRIVATE SQLite::SQLite3 ${CMAKE_DL_LIBS})

hybridpki_files_in(files log)
hybridpki_library(log ${files})
target_link_libraries(hybridpki_log PUBLIC hybridpki::net hybridpki::store PRIVATE ${CMAKE_DL_LIBS})
if(HYBRIDPKI_CRYPTO_MB_HEADERS)
  target_include_directories(hybridpki_log SYSTEM PRIVATE ${HYBRIDPKI_CRYPTO_MB_HEADERS})
  target_compile_definitions(hybridpki_log PRIVATE HYBRIDPKI_CRYPTO_MB)
endif()

hybridpki_files_in(files ca acme)
hybridpki_library(ca ${files})
target_link_libraries(hybridpki_ca PUBLIC hybridpki::log PRIVATE hybridpki::cjose)
