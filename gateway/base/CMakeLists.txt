busbar_part(base PkgConfig::jansson Threads::Threads m)
