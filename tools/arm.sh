#!/usr/bin/env bash
# usage: arm [ARCHITECTURE…]     cross-build for arm64 and armhf, and run the unit tests under qemu-user
set -euo pipefail
. tools/common.sh

need build arm
declare -A triplets=([arm64]=aarch64-linux-gnu [armhf]=arm-linux-gnueabihf) emulators=([arm64]=qemu-aarch64 [armhf]=qemu-arm)

# The target's libraries are unpacked under build/, so that this machine's own packages are left as they are.
make_sysroot() { # ARCHITECTURE FOLDER
    local libraries
    libraries=$(grep -h '^lib.*-dev$' tools/packages/build.txt | paste -sd,)
    bootstrap --variant=extract --architectures="$1" --include="$libraries,libcmocka-dev" bookworm "$2.new"
    find "$2.new" -type l -lname '/*' | while read -r link; do ln -sfnr "$2.new$(readlink "$link")" "$link"; done
    mv "$2.new" "$2"
}

(($#)) || set -- arm64 armhf
for architecture in "$@"; do
    triplet=${triplets[$architecture]} folder=$PWD/build/$architecture
    sysroot=$folder/sysroot
    mkdir -p "$folder"
    [[ -d $sysroot ]] || { rm -rf "$sysroot.new" && make_sysroot "$architecture" "$sysroot"; }
    PKG_CONFIG_SYSROOT_DIR=$sysroot PKG_CONFIG_LIBDIR=$sysroot/usr/lib/$triplet/pkgconfig:$sysroot/usr/share/pkgconfig \
        cmake -S . -B "$folder" -G Ninja --log-level=WARNING -DBUSBAR_TESTS=ON -DBUSBAR_WERROR=ON \
        -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_C_COMPILER="$triplet-gcc" -DCMAKE_SYSROOT="$sysroot" \
        -DCMAKE_LIBRARY_ARCHITECTURE="$triplet" \
        -DCMAKE_EXE_LINKER_FLAGS="-Wl,-rpath-link,$sysroot/lib/$triplet:$sysroot/usr/lib/$triplet" \
        -DCMAKE_CROSSCOMPILING_EMULATOR="${emulators[$architecture]};-L;$sysroot" >/dev/null
    cmake --build "$folder"
    ctest --test-dir "$folder" --output-on-failure --no-tests=error -j "$(nproc)"
    "${emulators[$architecture]}" -L "$sysroot" "$folder/busbar" --version
done
