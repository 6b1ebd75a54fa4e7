# A Plasmatronics PL controller behind a PLI. `busbar scan pli PORT` finds its speed; docs/pli.md has the rest.
gateway:
  id: shed

mqtt:
  - url: mqtt://127.0.0.1:1883

buses:
  - id: solar                # also the device's ID
    protocol: pli
    port: /dev/ttyUSB0       # better, its name under /dev/serial/by-id; or tcp://host:port for a serial server
    baud: 9600               # as the PLI's jumpers are set: 300, 1200, 2400 or 9600
    poll: 5s                 # voltage, currents and powers; the rest is read less often
    writes: false            # true allows settings to be changed, and the load to be switched
