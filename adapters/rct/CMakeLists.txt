busbar_part(rct bus sim)
