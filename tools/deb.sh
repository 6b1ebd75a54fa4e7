#!/usr/bin/env bash
# usage: deb                     build the Debian package in build/deb/
set -euo pipefail
. tools/common.sh

need build deb
cmake -S . -B build/deb -G Ninja --log-level=WARNING -DCMAKE_INSTALL_PREFIX=/usr >/dev/null
rm -f build/deb/*.deb
cmake --build build/deb --target package
