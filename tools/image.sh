#!/usr/bin/env bash
# usage: image                   build the container image with buildah, and run the main job in it (needs root)
set -euo pipefail
. tools/common.sh
. tests/install/harness.sh

need demo image
make_base
builder bud --isolation chroot --network host --pull-never --format docker --build-arg BASE=localhost/base \
    -f docker/Dockerfile -t localhost/busbar . >"$scratch/log" 2>&1 || { tail -n 40 "$scratch/log" && exit 1; }
container=$(builder from --pull-never localhost/busbar)

[[ $(inside "$container" -- id -u) != 0 ]]
{ inside "$container" -- busbar run 2>&1 || true; } | grep -q 'busbar demo'

# With the volume as the only writable place, nothing else in the image may have changed.
install -d -o 990 "$scratch/volume"
touch "$scratch/before"
main_job inside -v "$scratch/volume:/var/lib/busbar" "$container" -- sh
changed=$(find "$(builder mount "$container")" -user 990 -newer "$scratch/before")
[[ -z $changed ]] || { echo "written outside the volume: $changed" >&2 && exit 1; }
builder images
echo "The image runs the main job."
