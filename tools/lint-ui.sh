#!/usr/bin/env bash
# usage: lint-ui                 check the dashboard's types with tsc, and its style with eslint
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=tools/common.sh
. tools/common.sh
need test

# Only Debian's own build of Node.js looks here unasked.
export NODE_PATH=/usr/share/nodejs
tsc --project web
eslint --format unix --max-warnings 0 web/ui
