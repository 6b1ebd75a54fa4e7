busbar_part(opl bus sim PkgConfig::cbor)
