find_package(CLI11 2.1 REQUIRED)
find_package(spdlog REQUIRED)

add_executable(hybridctl)
# The frame, which holds CLI11 and spdlog, is compiled apart from the commands.
set(frame main.cpp command.cpp manual.cpp terminal.cpp)
file(GLOB commands RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.cpp)
list(REMOVE_ITEM commands ${frame})
hybridpki_sources(hybridctl ${frame})
hybridpki_sources(hybridctl ${commands})
target_link_libraries(hybridctl PRIVATE hybridpki::ca CLI11::CLI11 spdlog::spdlog)
hybridpki_strict(hybridctl)

if(HYBRIDPKI_INSTALL)
  add_custom_command(TARGET hybridctl POST_BUILD BYPRODUCTS hybridctl.1 hybridctl.bash _hybridctl
                     COMMAND hybridctl man > hybridctl.1
                     COMMAND hybridctl completion bash > hybridctl.bash
                     COMMAND hybridctl completion zsh > _hybridctl)
endif()
