# Two Open Pinball Project cards in one chain. See docs/opp.md.
# Try it without hardware: busbar sim opp --port /tmp/pinball play=true, and give that path as the port.
buses:
  - id: pinball
    protocol: opp
    port: /dev/ttyACM0
    writes: false                  # true permits lamps, pixels and the coils listed below
    devices:
      - card: 0                    # wings: solenoid, input, neopixel, lamps
        name: Lower playfield
        # serial: 1001             # with this, no other card can be given these coils' setup
        inputs:
          - {number: 0, name: Left button}
          - {number: 8, name: Outhole}
          - {number: 9, name: Spinner, mode: falling}   # an event for each turn, however short
        lamps:
          - {number: 24, name: Shoot again, initial: blink_slow}
        pixels: {count: 8, names: [Jackpot], palette: ["#ff8000", "#0060ff"]}

        # A coil that is not listed cannot fire. Start with short pulses and lengthen them.
        coils:
          - {number: 0, name: Left flipper, pulse: 40ms, hold: 25, rule: flipper}
          - {number: 2, name: Slingshot, rule: bumper}
          - {number: 3, name: Ball release, pulse: 30ms, max_pulse: 50ms, rest: 1s}

      - card: 1                    # wings: solenoid, input, matrix_out, matrix_in
        name: Upper playfield
        inputs:
          - {number: 32, name: Left target}
        coils:
          - {number: 2, name: Magnet, hold: 50, max_hold: 5s}
