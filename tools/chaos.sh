#!/usr/bin/env bash
# usage: chaos [SECONDS [SEED]]  run every protocol at once under faults, with sanitizers, and print the figures
set -euo pipefail
. tools/common.sh

need build demo test
if [[ -z ${BUSBAR:-} ]]; then
    compile asan >&2
    export BUSBAR=$PWD/build/asan/busbar
fi
PYTHONPATH=tests/e2e unrandomised /usr/bin/python3 -m chaos "$@"
