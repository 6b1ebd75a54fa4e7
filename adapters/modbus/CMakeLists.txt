busbar_part(modbus bus sim)

file(GLOB profiles CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/config/profiles/*.yaml)
busbar_embed(modbus modbus_profiles ${profiles})
