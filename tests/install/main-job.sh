#!/bin/sh
# Runs where busbar has been installed, with nothing else: a simulated controller on a pty, through a broker on
# loopback at port $1, and a command back. Then the demo. Files go under $TMPDIR.
set -eu
broker=mqtt://127.0.0.1:$1 http=127.0.0.1:$2
folder=$(mktemp -d)
cd "$folder"
started=""
finish() {
    for process in $started; do kill "$process" 2>/dev/null || true; done
    wait
    rm -rf "$folder"
}
trap finish EXIT

eventually() { # TEXT COMMAND...
    wanted=$1
    shift
    for _ in $(seq 300); do
        if "$@" 2>/dev/null | grep -q "$wanted"; then return; fi
        sleep 0.2
    done
    echo "never saw \"$wanted\" from: $*" >&2
    exit 1
}

busbar sim pli --port "$folder/solar" </dev/null >/dev/null &
started=$!
cat >busbar.yaml <<END
gateway: {id: installed, data_dir: data}
http: {listen: "$http"}
mqtt: {url: "$broker"}
buses: [{id: solar, protocol: pli, port: $folder/solar, writes: true}]
END
export BUSBAR_CONFIG="$folder/busbar.yaml"
busbar run &
gateway=$!
started="$started $gateway"
eventually "25.6 V" busbar get solar battery_voltage
eventually "27.6 V" busbar get solar float_voltage
busbar set solar float_voltage 27.2
eventually "installed  *true" busbar fleet "$broker"
busbar health
kill "$gateway"
wait "$gateway"

busbar demo --listen "$http" &
started="$started $!"
eventually "mains  *meters  *modbus  *true" busbar get
