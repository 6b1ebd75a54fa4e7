# Appliances on an OpenPAYGO Link bus. They join by themselves, each under its UID; docs/opl.md has the rest.
gateway:
  id: home

mqtt:
  - url: mqtt://127.0.0.1:1883

buses:
  - id: appliances
    protocol: opl
    port: /dev/ttyUSB1       # a UART with stick parity, behind a LIN transceiver
    poll: 5s                 # every resource of every slave
    writes: false            # true allows points and resources to be set, and raw frames to be sent
    resources:               # only for what slaves do not list, or the gateway does not know
      - {path: /relay, type: oic.r.switch.binary}
      - {path: /fan, device: SN000000001, writable: [speed]}
