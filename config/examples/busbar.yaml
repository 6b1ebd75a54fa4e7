# `busbar check` finds mistakes in this file, and `busbar reload` applies it.

mqtt:
#  - url: mqtt://homeassistant.local
#    username: busbar
#    password_file: /etc/busbar/mqtt-password

# Only this machine can reach the dashboard. With 0.0.0.0:8080 others can, given the token in the data folder.
http:
  listen: 127.0.0.1:8080

# `busbar scan` lists the ports, and `busbar scan PROTOCOL PORT` prints an entry for this list.
buses:
#  - id: solar
#    protocol: pli
#    port: /dev/ttyUSB0
#    writes: false
