busbar_part(core base)
