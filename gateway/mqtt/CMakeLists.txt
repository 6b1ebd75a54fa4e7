busbar_part(mqtt core store ${CMAKE_DL_LIBS})
target_include_directories(mqtt SYSTEM PRIVATE ${PAHO_INCLUDE_DIR})
