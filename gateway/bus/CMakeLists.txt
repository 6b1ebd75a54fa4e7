busbar_part(bus core PkgConfig::serialport)
