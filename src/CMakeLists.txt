find_package(nlohmann_json 3.11 REQUIRED)
find_package(Threads REQUIRED)

hybridpki_library(core hash/hasher.cpp version.cpp)
target_compile_features(hybridpki_core PUBLIC cxx_std_20)
target_compile_definitions(hybridpki_core PRIVATE HYBRIDPKI_VERSION="${PROJECT_VERSION}")
target_include_directories(hybridpki_core PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                 $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(hybridpki_core PUBLIC OpenSSL::Crypto nlohmann_json::nlohmann_json Threads::Threads)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_sources(hybridpki_core PRIVATE hash/avx2.cpp hash/avx512.cpp)
  target_compile_definitions(hybridpki_core PRIVATE HYBRIDPKI_X86_KERNELS)
  # Only these two files may use the instructions. hasher.cpp calls them after asking the processor.
  set_source_files_properties(hash/avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2" SKIP_UNITY_BUILD_INCLUSION ON)
  set_source_files_properties(hash/avx512.cpp PROPERTIES COMPILE_OPTIONS "-mavx512f;-mavx512bw"
                                                         SKIP_UNITY_BUILD_INCLUSION ON)
endif()

if(NOT HYBRIDPKI_SERVICES)
  return()
endif()

find_package(Boost 1.74 REQUIRED)
find_package(CURL 7.85 REQUIRED)
find_package(SQLite3 REQUIRED)

hybridpki_library(net net/download.cpp net/server.cpp)
target_link_libraries(hybridpki_net PUBLIC hybridpki::core PRIVATE Boost::headers CURL::libcurl OpenSSL::SSL)

hybridpki_library(ca ca/authority.cpp ca/config.cpp ca/folder.cpp ca/service.cpp store/sqlite_ca_store.cpp)
target_link_libraries(hybridpki_ca PUBLIC hybridpki::net PRIVATE SQLite::SQLite3)
