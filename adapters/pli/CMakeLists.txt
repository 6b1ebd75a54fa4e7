busbar_part(pli bus sim)
