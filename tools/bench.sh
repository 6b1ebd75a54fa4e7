# shellcheck shell=bash
# usage: bench [NAME…]           measure the optimised program beside its peers; --list names the measurements
set -euo pipefail
# shellcheck source=tools/common.sh
. tools/common.sh

need build demo bench
command -v npm >/dev/null || need bench-node
compile release >&2
exec /usr/bin/python3 tests/bench/run.py "$@"
