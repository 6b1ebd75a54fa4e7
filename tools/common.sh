# shellcheck shell=bash
# Shared by ./dev and the commands in this folder, which all run from the top of the checkout.

# need LIST...: installs what is missing of tools/packages/LIST.txt.
need() {
    local missing=() package list as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian: install the like of the packages in tools/packages/{${*// /,}}.txt yourself." >&2
        return
    fi
    for list in "$@"; do
        while read -r package; do
            [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
        done < <(grep -v '^#' "tools/packages/$list.txt")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq -o DPkg::Lock::Timeout=300 --no-install-recommends "${missing[@]}" >/dev/null
}

build_folder() {
    if [[ $1 == release ]]; then echo build; else echo "build/$1"; fi
}

# configure release|asan|tsan|fuzz
configure() {
    local checked=(-DCMAKE_BUILD_TYPE=Debug -DBUSBAR_TESTS=ON -DBUSBAR_WERROR=ON) flags=()
    case $1 in
    asan) flags=("${checked[@]}" "-DBUSBAR_SANITIZE=address,undefined,float-cast-overflow") ;;
    tsan) flags=("${checked[@]}" -DBUSBAR_SANITIZE=thread) ;;
    fuzz) flags=(-DCMAKE_BUILD_TYPE=Debug -DCMAKE_C_FLAGS=-O1 -DCMAKE_C_COMPILER=clang -DBUSBAR_FUZZ=ON "-DBUSBAR_SANITIZE=fuzzer-no-link,address,undefined") ;;
    esac
    cmake -S . -B "$(build_folder "$1")" -G Ninja --log-level=WARNING "${flags[@]}" >/dev/null
}

compile() {
    configure "$1"
    cmake --build "$(build_folder "$1")"
}

# The sanitizers of GCC 12 can crash at start-up on kernels that randomise more address bits than they expect.
unrandomised() {
    if setarch -R true 2>/dev/null; then setarch -R "$@"; else "$@"; fi
}

# bootstrap ARGUMENT...: mmdebstrap, reaching Debian's archive by the proxy and checks that this machine's apt uses.
bootstrap() {
    local option options=()
    while read -r option; do options+=("--aptopt=$option"); done < <(apt-config dump | grep -E '^Acquire::(https?::|Check-).*"[^"]+";$')
    mmdebstrap --quiet "${options[@]}" "$@"
}
