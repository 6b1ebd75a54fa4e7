cmake_minimum_required(VERSION 3.20)
project(busbar VERSION 0.1.0 DESCRIPTION "A gateway from serial buses to MQTT and HTTP" LANGUAGES C)

option(BUSBAR_TESTS "Build the unit tests (needs cmocka)" OFF)
option(BUSBAR_WERROR "Treat warnings as errors" OFF)
set(BUSBAR_SANITIZE "" CACHE STRING "What to pass to -fsanitize, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

include(cmake/Compiler.cmake)
include(cmake/Libraries.cmake)
include(cmake/Parts.cmake)

add_subdirectory(gateway/base)
add_subdirectory(gateway/core)
add_subdirectory(gateway/bus)
add_subdirectory(gateway/sim)
add_subdirectory(config)
add_subdirectory(adapters)

if(BUSBAR_TESTS)
  enable_testing()
  add_subdirectory(tests/unit)
endif()
