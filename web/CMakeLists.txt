busbar_part(web core PkgConfig::microhttpd)
busbar_embed(web api_assets ${CMAKE_CURRENT_SOURCE_DIR}/openapi.json)

find_file(BUSBAR_CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js NO_DEFAULT_PATH NO_CMAKE_FIND_ROOT_PATH
  DOC "Chart.js 3, as one script")
if(NOT BUSBAR_CHART_JS)
  message(FATAL_ERROR "The dashboard needs Chart.js 3: install libjs-chart.js, or set BUSBAR_CHART_JS to a chart.min.js")
endif()
file(GLOB dashboard CONFIGURE_DEPENDS ui/*.html ui/*.css ui/*.js ui/*.svg)
busbar_embed(web dashboard_assets ${dashboard} ${BUSBAR_CHART_JS})
