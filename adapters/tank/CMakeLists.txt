busbar_part(tank bus sim)
