busbar_part(web core PkgConfig::microhttpd)
busbar_embed(web api_assets ${CMAKE_CURRENT_SOURCE_DIR}/openapi.json)
