# The table of protocols. Each is a folder that makes the library NAME and defines `NAME_adapter`.
set(protocols
  pli
  rct
  opl
  opp
  nsspcm
  modbus
)

busbar_part(adapters bus)
foreach(name IN LISTS protocols)
  if(NOT EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${name}/CMakeLists.txt)
    continue()
  endif()
  add_subdirectory(${name})
  target_link_libraries(adapters PUBLIC ${name})
  string(APPEND declarations "extern const struct adapter ${name}_adapter;\n")
  string(APPEND rows "&${name}_adapter, ")
endforeach()

file(CONFIGURE OUTPUT table.c CONTENT [[
#include "adapters/adapters.h"

@declarations@
const struct adapter *const adapters[] = {@rows@NULL};
]] @ONLY)
target_sources(adapters PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/table.c)
