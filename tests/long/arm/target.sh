# Sourced by the scripts beside it, with the target in $1: aarch64 or armhf.
# shellcheck shell=bash disable=SC2034
. "$(dirname "${BASH_SOURCE[0]}")/../../../packaging/target.sh"
target=$1
qemu=qemu-$emulator-static
work=$project/build/arm/$target
root=$work/root
