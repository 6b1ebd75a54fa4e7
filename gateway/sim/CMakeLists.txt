busbar_part(sim bus)
