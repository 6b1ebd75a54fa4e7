busbar_part(config base PkgConfig::yaml)
