#!/usr/bin/env bash
# usage: fuzz [SECONDS [NAME…]]  run the fuzz targets for so long each; with no time, a short seeded run
set -euo pipefail
. tools/common.sh

need build test
compile fuzz
limit=(-runs=20000 -seed=1)
(($# == 0)) || { limit=("-max_total_time=$1") && shift; }
(($# > 0)) || mapfile -t names < <(basename -s .hex tests/fuzz/seeds/*.hex)
(($# == 0)) || names=("$@")

# What a run finds interesting stays in the corpus for the next; a failing input is left beside it.
run() {
    local name=$1 corpus=build/fuzz/corpus/$1 log=build/fuzz/$1.log
    shift
    mkdir -p "$corpus"
    /usr/bin/python3 -c 'import sys
for n, line in enumerate(sys.stdin):
    open(f"{sys.argv[1]}/seed-{n}", "wb").write(bytes.fromhex(line))' "$corpus" <"tests/fuzz/seeds/$name.hex"
    if unrandomised "build/fuzz/fuzz_$name" "$@" -timeout=20 -close_fd_mask=3 "-artifact_prefix=build/fuzz/$name-" "$corpus" 2>"$log"; then
        echo "fuzz $name: $(tail -n 1 "$log")"
    else
        tail -n 60 "$log" >&2
        return 1
    fi
}
export -f run unrandomised
printf '%s\n' "${names[@]}" | xargs -P "$(nproc)" -I NAME bash -c 'run "$@"' - NAME "${limit[@]}"
