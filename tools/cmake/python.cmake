# Installs the Python package. It is plain source, so no Python is needed here.
set(HYBRIDPKI_PYTHON_DIR lib/python3/dist-packages CACHE STRING "Where the Python package goes, under the prefix")

install(DIRECTORY src/python/hybridpki DESTINATION ${HYBRIDPKI_PYTHON_DIR} PATTERN __pycache__ EXCLUDE)

# The package looks for the library in its own folder. A relative link lets the installed tree move.
set(staged ${PROJECT_BINARY_DIR}/python)
get_target_property(soversion hybridpki_c SOVERSION)
set(soname libhybridpki.so.${soversion})
cmake_path(ABSOLUTE_PATH HYBRIDPKI_PYTHON_DIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE python_dir)
file(RELATIVE_PATH library ${python_dir}/hybridpki ${CMAKE_INSTALL_FULL_LIBDIR}/${soname})
file(MAKE_DIRECTORY ${staged})
file(CREATE_LINK ${library} ${staged}/${soname} SYMBOLIC)
install(FILES ${staged}/${soname} DESTINATION ${HYBRIDPKI_PYTHON_DIR}/hybridpki)

# What pip would write, by which pytest finds the fixture.
file(CONFIGURE OUTPUT ${staged}/METADATA CONTENT "Metadata-Version: 2.1\nName: hybridpki\nVersion: ${PROJECT_VERSION}\n")
file(CONFIGURE OUTPUT ${staged}/entry_points.txt
     CONTENT "[pytest11]\nhybridpki.pytest_plugin = hybridpki.pytest_plugin\n")
install(FILES ${staged}/METADATA ${staged}/entry_points.txt
        DESTINATION ${HYBRIDPKI_PYTHON_DIR}/hybridpki-${PROJECT_VERSION}.dist-info)
