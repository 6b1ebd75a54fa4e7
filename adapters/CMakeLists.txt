# The table of protocols. Each is a folder that makes the library NAME and defines `NAME_adapter`.
set(protocols
  pli
  rct
  opl
  opp
  nsspcm
  modbus
)

# Makes the library TARGET, which defines `adapters[]` for the protocols named.
function(busbar_table target)
  foreach(name IN LISTS ARGN)
    if(NOT TARGET ${name})
      add_subdirectory(${name})
    endif()
    string(APPEND declarations "extern const struct adapter ${name}_adapter;\n")
    string(APPEND rows "&${name}_adapter, ")
  endforeach()
  file(CONFIGURE OUTPUT ${target}.c @ONLY CONTENT
    "#include \"adapters/adapters.h\"\n\n@declarations@\nconst struct adapter *const adapters[] = {@rows@NULL};\n")
  add_library(${target} OBJECT ${CMAKE_CURRENT_BINARY_DIR}/${target}.c)
  target_link_libraries(${target} PUBLIC adapters ${ARGN})
endfunction()

busbar_part(adapters bus)
busbar_table(protocols ${protocols})

# The same with one line more: the worked example of docs/adding-a-protocol.md.
if(BUSBAR_TESTS)
  busbar_table(protocols_and_example ${protocols} tank)
endif()
