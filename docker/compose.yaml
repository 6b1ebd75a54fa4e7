# Edit config/busbar.yaml, then: docker compose -f docker/compose.yaml up -d
name: busbar
services:
  busbar:
    build: {context: .., dockerfile: docker/Dockerfile}
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ports: ["8080:8080"]
    volumes:
      - ./config:/etc/busbar:ro
      - data:/var/lib/busbar
      # `devices:` would fix one node at start-up. The host's own /dev shows an adapter again when it is replugged,
      - /dev:/host/dev:ro
    # and these rules let the container open serial ports there and nothing else.
    device_cgroup_rules:
      - "c 188:* rw" # ttyUSB
      - "c 166:* rw" # ttyACM
    group_add: ["${DIALOUT_GID:-20}"] # the group that owns the ports on the host
    logging: {driver: local}

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    logging: {driver: local}

volumes:
  data:
  mosquitto:
