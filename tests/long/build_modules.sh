#!/bin/sh
# Builds the simulators that Debian's kernel leaves out, from Debian's own source of it:
# gpio-sim, and the IIO timer trigger. Usage: build_modules.sh FOLDER KERNEL_VERSION
set -eu

cd "$1"
version=$2
series=$(echo "$version" | cut -d. -f1,2)
apt-get download -qq "linux-source-$series" "linux-kbuild-$series" \
    "linux-headers-$version" "linux-headers-${version%-amd64}-common"
for package in linux-headers-*.deb linux-kbuild-*.deb; do dpkg -x "$package" headers; done
mkdir -p built
dpkg --fsys-tarfile linux-source-*.deb | tar xO "./usr/src/linux-source-$series.tar.xz" |
    tar xJ -C built --transform 's,.*/,,' --wildcards \
        '*/drivers/gpio/gpio-sim.c' '*/drivers/gpio/gpiolib.h' '*/kernel/irq/irq_sim.c' \
        '*/iio/industrialio-configfs.c' '*/iio/industrialio-sw-trigger.c' '*/iio-trig-hrtimer.c'
rm linux-source-*.deb

# irq_sim is meant to be built in, and uses a function that modules may not.
sed -i 's/handle_simple_irq(irq_to_desc(irqnum))/generic_handle_irq(irqnum)/' built/irq_sim.c
printf '#include <linux/module.h>\nMODULE_LICENSE("GPL");\n' >>built/irq_sim.c
modules="irq_sim gpio-sim industrialio-configfs industrialio-sw-trigger iio-trig-hrtimer"
for module in $modules; do echo "obj-m += $module.o"; done >built/Kbuild

headers=$(pwd)/headers/usr/src/linux-headers-$version
sed -i "s,^include /usr/src,include $(pwd)/headers/usr/src," "$headers/Makefile"
make --silent -C "$headers" M="$(pwd)/built" CONFIG_DEBUG_INFO_BTF_MODULES= modules
for module in $modules; do echo "$module.ko"; done >built/order
