busbar_part(nsspcm bus sim)
