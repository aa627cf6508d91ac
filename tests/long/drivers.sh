#!/bin/sh
# Boots Debian's own kernel under qemu, without a network, and runs the guests in it.
# They are drivers_guest.py and gpio_guest.py, or those named, as in `drivers.sh gpio`.
# The guest sees this machine's files, read-only, so it runs the very build under test.
set -eu

if [ "$(dpkg --print-architecture)" != amd64 ]; then
    echo "This test needs an x86-64 Debian host, whose Python the guest borrows." >&2
    exit 1
fi
project=$(pwd -P)
work=$project/build/drivers
PATH=$PATH:/usr/sbin:/sbin
modules="virtio_pci 9pnet_virtio 9p i2c-dev lm75 bmp280-i2c ina2xx-adc ti-ads1015 configfs vcan can-raw"
guests=${*:-drivers gpio}

if [ ! -e "$work/unpacked" ]; then
    rm -rf "$work"
    mkdir -p "$work"
    image=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2 }')
    (cd "$work" && apt-get download -qq "$image" busybox-static)
    for package in "$work"/*.deb; do dpkg -x "$package" "$work/packages"; done
    depmod -b "$work/packages" "${image#linux-image-}"
    touch "$work/unpacked"
fi
version=$(ls "$work/packages/lib/modules")
[ -e "$work/built/order" ] || tests/long/build_modules.sh "$work" "$version"

initramfs=$work/initramfs
rm -rf "$initramfs"
mkdir -p "$initramfs/bin" "$initramfs/host" "$initramfs/modules"
cp "$work/packages/bin/busybox" "$initramfs/bin/"
# shellcheck disable=SC2086
modprobe -d "$work/packages" -S "$version" --show-depends -a $modules i2c-stub |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }' | while read -r module; do
    cp "$module" "$initramfs/modules/"
    basename "$module" >>"$initramfs/modules/order"
done
cp "$work"/built/*.ko "$initramfs/modules/"
cat "$work/built/order" >>"$initramfs/modules/order"

cat >"$initramfs/init" <<INIT
#!/bin/busybox sh
/bin/busybox --install -s /bin
for module in \$(grep -v i2c-stub /modules/order); do insmod /modules/\$module; done
insmod /modules/i2c-stub.ko chip_addr=0x40,0x48,0x49,0x53,0x76
mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 host /host
mount -t proc proc /host/proc
mount -t sysfs sysfs /host/sys
mount -t configfs config /host/sys/kernel/config
mount -t devtmpfs dev /host/dev
mount -t tmpfs scratch /host/dev/shm 2>/dev/null || mkdir /host/dev/shm
cp /bin/busybox /host/dev/shm/
outcome=PASSED
for guest in $guests; do
    chroot /host /usr/bin/env -C /dev/shm PYTHONUNBUFFERED=1 LANG=C.UTF-8 \\
        "$project/.venv/bin/python" "$project/tests/long/\${guest}_guest.py" || outcome=FAILED
done
echo ALL \$outcome
poweroff -f
INIT
chmod +x "$initramfs/init"
(cd "$initramfs" && find . | cpio --quiet -o -H newc) >"$work/initramfs.cpio"

# numpy's wheels need more instructions than qemu's default processor has.
timeout 1800 qemu-system-x86_64 -accel tcg -cpu Nehalem -m 768 -nic none -nographic -no-reboot \
    -kernel "$work/packages/boot/vmlinuz-$version" -initrd "$work/initramfs.cpio" \
    -append "console=ttyS0 loglevel=1 panic=-1 mitigations=off" \
    -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
    </dev/null | tee "$work/console.log"
grep -q "ALL PASSED" "$work/console.log"
