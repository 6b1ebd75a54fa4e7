http:
  listen: 0.0.0.0:8080 # the token is made at the first start: docker compose exec busbar cat /var/lib/busbar/token

mqtt:
  - url: mqtt://mosquitto

buses:
#  - id: solar
#    protocol: pli
#    port: /host/dev/serial/by-id/usb-example
