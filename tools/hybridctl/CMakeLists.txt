find_package(CLI11 2.1 REQUIRED)
find_package(spdlog REQUIRED)

# These are a library of objects, so that make compiles them beside the other libraries and not after them.
add_library(hybridctl_objects OBJECT)
# The frame, which holds CLI11 and spdlog, is compiled apart from the commands.
set(frame main.cpp command.cpp manual.cpp terminal.cpp)
file(GLOB commands RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.cpp)
list(REMOVE_ITEM commands ${frame})
hybridpki_sources(hybridctl_objects ${frame})
hybridpki_sources(hybridctl_objects ${commands})
target_link_libraries(hybridctl_objects PUBLIC hybridpki::ca CLI11::CLI11 spdlog::spdlog)
hybridpki_strict(hybridctl_objects)

add_executable(hybridctl)
target_link_libraries(hybridctl PRIVATE hybridctl_objects)

if(HYBRIDPKI_INSTALL)
  add_custom_command(TARGET hybridctl POST_BUILD BYPRODUCTS hybridctl.1 hybridctl.bash _hybridctl
                     COMMAND hybridctl man > hybridctl.1
                     COMMAND hybridctl completion bash > hybridctl.bash
                     COMMAND hybridctl completion zsh > _hybridctl)
endif()
