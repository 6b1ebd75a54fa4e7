file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
add_library(app STATIC ${sources})
target_link_libraries(app PUBLIC adapters config mqtt sim store web PkgConfig::gnutls)
target_compile_definitions(app PUBLIC BUSBAR_VERSION="${PROJECT_VERSION}")

add_executable(busbar main.c)
target_link_libraries(busbar PRIVATE app protocols)

if(BUSBAR_TESTS)
  add_executable(busbar-with-example main.c)
  target_link_libraries(busbar-with-example PRIVATE app protocols_and_example)
endif()
