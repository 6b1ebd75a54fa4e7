busbar_part(opp bus sim)
