find_package(CLI11 2.1 REQUIRED)
find_package(spdlog REQUIRED)

add_executable(hybridctl)
hybridpki_sources(hybridctl main.cpp command.cpp manual.cpp terminal.cpp)
hybridpki_sources(hybridctl apply.cpp ca.cpp challenge.cpp ct.cpp ct_audit.cpp ct_monitor.cpp ct_staple.cpp db.cpp
                            demo.cpp inspect.cpp issue.cpp keygen.cpp list.cpp log.cpp merkle.cpp request.cpp
                            revoke.cpp serve.cpp token.cpp verify.cpp)
target_link_libraries(hybridctl PRIVATE hybridpki::ca CLI11::CLI11 spdlog::spdlog)
hybridpki_strict(hybridctl)

if(HYBRIDPKI_INSTALL)
  add_custom_command(TARGET hybridctl POST_BUILD BYPRODUCTS hybridctl.1 hybridctl.bash _hybridctl
                     COMMAND hybridctl man > hybridctl.1
                     COMMAND hybridctl completion bash > hybridctl.bash
                     COMMAND hybridctl completion zsh > _hybridctl)
endif()
