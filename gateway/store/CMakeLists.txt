busbar_part(store core PkgConfig::sqlite)
