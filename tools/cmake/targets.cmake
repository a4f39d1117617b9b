# Our own compiler settings. They are private, so that nothing that links us inherits them.
function(hybridpki_strict target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -Wshadow -Wno-missing-field-initializers
                                           $<$<BOOL:${HYBRIDPKI_WERROR}>:-Werror>)
  # GCC 12 reports impossible overlaps inside std::string concatenation.
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    target_compile_options(${target} PRIVATE -Wno-restrict)
  endif()
  # Later ones take a reference that a temporary JsonView returns for one into the view, and not into the document.
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
    target_compile_options(${target} PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-Wno-dangling-reference>)
  endif()
  # GCC takes each file of a unified source for a header.
  target_compile_options(${target} PRIVATE $<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-subobject-linkage>)
endfunction()

# Adds sources to a target as one translation unit, since most of a file's cost is in the headers that they share.
# Clang's analyzer treats the files included from one named UnifiedSource as it would a main file.
function(hybridpki_sources target)
  if(NOT HYBRIDPKI_UNIFIED)
    target_sources(${target} PRIVATE ${ARGN})
    return()
  endif()
  list(TRANSFORM ARGN REPLACE "(.+)"
       "#include \"${CMAKE_CURRENT_SOURCE_DIR}/\\1\"  // NOLINT(bugprone-suspicious-include)\n" OUTPUT_VARIABLE lines)
  list(JOIN lines "" text)
  list(GET ARGN 0 first)
  cmake_path(GET first STEM stem)
  set(unit ${CMAKE_CURRENT_BINARY_DIR}/UnifiedSource-${target}-${stem}.cpp)
  file(CONFIGURE OUTPUT ${unit} CONTENT "@text@" @ONLY)
  target_sources(${target} PRIVATE ${unit})
endfunction()

# Sets <result> to the .cpp files of the given folders, so that a folder is the unit that a target lists.
function(hybridpki_files_in result)
  list(TRANSFORM ARGN APPEND /*.cpp OUTPUT_VARIABLE patterns)
  file(GLOB files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS ${patterns})
  set(${result} ${files} PARENT_SCOPE)
endfunction()

# Defines hybridpki::<name> from the given sources, which may include private headers relative to src/.
function(hybridpki_library name)
  add_library(hybridpki_${name} STATIC)
  add_library(hybridpki::${name} ALIAS hybridpki_${name})
  hybridpki_sources(hybridpki_${name} ${ARGN})
  set_target_properties(hybridpki_${name} PROPERTIES EXPORT_NAME ${name} POSITION_INDEPENDENT_CODE ON)
  target_include_directories(hybridpki_${name} PRIVATE ${PROJECT_SOURCE_DIR}/src)
  hybridpki_strict(hybridpki_${name})
endfunction()
