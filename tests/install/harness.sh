# shellcheck shell=bash
# What the checks of an installed busbar share: a broker, and containers without a container engine.

scratch=$(mktemp -d)
broker=""
clean_up() {
    [[ -z $broker ]] || kill "$broker"
    rm -rf "$scratch"
}
trap clean_up EXIT

free_port() {
    /usr/bin/python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

# main_job COMMAND...: the command runs a shell where busbar is installed.
main_job() {
    local port
    port=$(free_port)
    /usr/sbin/mosquitto -p "$port" 2>/dev/null &
    broker=$!
    "$@" -c "$(<tests/install/main-job.sh)" main-job "$port" "$(free_port)"
    [[ $(mosquitto_sub -h 127.0.0.1 -p "$port" -t busbar/installed/solar/state/float_voltage -C 1 -W 5) == 27.2 ]]
    kill "$broker"
    broker=""
}

builder() {
    TMPDIR=$scratch buildah --root "$scratch/store" --runroot "$scratch/run" --storage-driver vfs "$@"
}

inside() { # [OPTION...] CONTAINER -- COMMAND...
    builder run --isolation chroot --network host "$@"
}

# Makes the image localhost/base, a minimal Debian 12, with no registry.
make_base() {
    local container
    ((EUID == 0)) || { echo "This needs root, for chroot." >&2 && exit 1; }
    mkdir -p build
    [[ -f build/base.tar ]] || { bootstrap --variant=minbase --mode=root --format=tar bookworm "$scratch/base" && mv "$scratch/base" build/base.tar; }
    container=$(builder from scratch)
    builder add --quiet "$container" build/base.tar / >/dev/null
    builder config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$container"
    builder commit --quiet --rm "$container" localhost/base >/dev/null
}
