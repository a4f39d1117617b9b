find_package(nlohmann_json 3.11 REQUIRED)
find_package(Threads REQUIRED)

hybridpki_library(core version.cpp)
target_compile_features(hybridpki_core PUBLIC cxx_std_20)
target_compile_definitions(hybridpki_core PRIVATE HYBRIDPKI_VERSION="${PROJECT_VERSION}")
target_include_directories(hybridpki_core PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                 $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(hybridpki_core PUBLIC OpenSSL::Crypto nlohmann_json::nlohmann_json Threads::Threads)
