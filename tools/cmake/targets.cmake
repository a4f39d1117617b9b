# Our own compiler settings. They are private, so that nothing that links us inherits them.
function(hybridpki_strict target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -Wshadow -Wno-missing-field-initializers
                                           $<$<BOOL:${HYBRIDPKI_WERROR}>:-Werror>)
  # GCC 12 reports impossible overlaps inside std::string concatenation.
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    target_compile_options(${target} PRIVATE -Wno-restrict)
  endif()
endfunction()

# Defines hybridpki::<name> from the given sources, which may include private headers relative to src/.
function(hybridpki_library name)
  add_library(hybridpki_${name} STATIC ${ARGN})
  add_library(hybridpki::${name} ALIAS hybridpki_${name})
  set_target_properties(hybridpki_${name} PROPERTIES EXPORT_NAME ${name} POSITION_INDEPENDENT_CODE ON)
  target_include_directories(hybridpki_${name} PRIVATE ${PROJECT_SOURCE_DIR}/src)
  hybridpki_strict(hybridpki_${name})
endfunction()
