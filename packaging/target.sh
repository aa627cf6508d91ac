# Sourced by the scripts that build or test for a processor, named in $1 as Debian or a wheel does.
# shellcheck shell=bash disable=SC2034
project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
host_python=$project/.venv/bin/python
# What is slow to make again: Debian systems, downloads and compiled objects.
cache=$(realpath -m "${TOCSIN_BUILD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/tocsin-build}")
# The Debian releases that we build for, oldest first.
suites=(bookworm trixie)
declare -A python_of=([bookworm]=3.11 [trixie]=3.13)
keyring=/usr/share/keyrings/debian-archive-keyring.gpg

fail() {
    echo "$(basename "$0"): $1" >&2
    exit "${2:-1}"
}

compile_flags='' link_flags='' more_libraries=''
case ${1-} in
amd64 | x86_64)
    arch=amd64 triplet=x86_64-linux-gnu platform=linux_x86_64
    emulator='' cpu=''
    ;;
arm64 | aarch64)
    arch=arm64 triplet=aarch64-linux-gnu platform=linux_aarch64
    emulator=aarch64 cpu=cortex-a53
    ;;
armhf)
    arch=armhf triplet=arm-linux-gnueabihf platform=linux_armv6l.linux_armv7l
    emulator=arm cpu=cortex-a7
    # As Raspberry Pi OS compiles, for the first Pi and the Zero. Debian's start files and static
    # libgcc are ARMv7 code, so they are kept out.
    compile_flags="-march=armv6+fp -marm" link_flags="-nostartfiles -shared-libgcc"
    more_libraries=libgcc-s1
    ;;
*) fail "the first argument must be amd64, arm64 or armhf" 2 ;;
esac

debian_mirror() {
    local found
    # shellcheck disable=SC2016
    found=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
    [ -n "$found" ] || fail "apt knows no Debian mirror; run apt-get update, or set DEBIAN_MIRROR"
    echo "${found%/}"
}

short_hash() {
    sha256sum | cut -c-8
}
