#!/usr/bin/env bash
# usage: installs                run the main job from the package and from an installed clone (needs root)
set -euo pipefail
. tools/common.sh
. tests/install/harness.sh

need build demo image
bash tools/deb.sh
make_base
container=$(builder from --pull-never localhost/base)
inside -v "$PWD/build/deb:/mnt" "$container" -- sh -ec '
    { apt-get update && apt-get install -y --no-install-recommends /mnt/*.deb systemd man-db; } >/dev/null
    systemd-analyze verify busbar.service
    systemd-analyze security --offline=true --threshold=25 busbar.service | tail -n 1
    systemctl is-enabled busbar.service
    man --warnings busbar 2>&1 >/dev/null | { ! grep .; }
    runuser -u busbar -- busbar check'
main_job inside --user busbar "$container" -- sh
inside "$container" -- sh -ec 'dpkg --purge busbar && test ! -e /etc/busbar'
echo "The package runs the main job."

git clone --quiet "file://$PWD" "$scratch/clone"
cmake -S "$scratch/clone" -B "$scratch/clone/build" -G Ninja -DCMAKE_INSTALL_PREFIX="$scratch/prefix" >/dev/null
cmake --build "$scratch/clone/build" --target install >/dev/null
rm -rf "$scratch/clone"
main_job env PATH="$scratch/prefix/bin:$PATH" sh
echo "An installed clone runs the main job."
