#!/usr/bin/env bash
# usage: qemu                    run the program on emulated serial hardware: a 16550, and USB adapters that get unplugged
set -euo pipefail
# shellcheck source=tools/common.sh
. tools/common.sh

guest=build/qemu
modules=(usb-common usbcore xhci-hcd xhci-pci usbserial ftdi_sio) # in the order that they load

# Debian's kernel, unpacked and not installed.
fetch_kernel() {
    local package patterns=("${modules[@]/#/*/}")
    package=$(apt-cache depends linux-image-amd64 | sed -n 's/^ *Depends: //p')
    rm -rf "$guest"
    mkdir -p "$guest/kernel"
    (cd "$guest" && apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$package")
    dpkg-deb --fsys-tarfile "$guest"/*.deb |
        tar -x -C "$guest/kernel" --transform 's|.*/||' --wildcards '*/vmlinuz-*' "${patterns[@]/%/.ko}"
    rm "$guest"/*.deb
    mv "$guest"/kernel/vmlinuz-* "$guest/vmlinuz"
}

pack_initrd() {
    local root=$guest/root
    rm -rf "$root"
    mkdir -p "$root"/{bin,dev,proc,sys,tmp,modules}
    cp /bin/busybox build/busbar "$root/bin"
    cp tests/qemu/init "$root"
    cp "$guest"/kernel/*.ko "$root/modules"
    printf '%s\n' "${modules[@]}" >"$root/modules/order"
    ldd build/busbar | grep -o '/[^ ]*' | xargs cp --parents -t "$root"
    (cd "$root" && find . | cpio -o -H newc --quiet) >"$guest/initrd"
}

[[ $(uname -m) == x86_64 ]] || { echo "The guest is x86-64 and runs this machine's build, so it needs an x86-64 machine." >&2 && exit 2; }
need build qemu
compile release
[[ -f $guest/vmlinuz ]] || fetch_kernel
pack_initrd
BUSBAR=$PWD/build/busbar GUEST=$PWD/$guest PYTHONPATH=tests/e2e /usr/bin/python3 -m pytest tests/qemu "$@"
