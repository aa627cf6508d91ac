# Sourced by the tests beside it, with ARCH and SUITE in $1 and $2. Gives them throwaway copies of a
# clean Debian, mounted where only they can see them.
# shellcheck shell=bash disable=SC2034
. "$(dirname "${BASH_SOURCE[0]}")/../../../packaging/target.sh"
suite=$2
here=$project/tests/long/packages
PATH=$PATH:/usr/sbin:/sbin

[ "$(id -u)" = 0 ] || exec sudo TOCSIN_BUILD_CACHE="$cache" DEBIAN_MIRROR="${DEBIAN_MIRROR-}" "$0" "$@"
if [ -z "${TOCSIN_SYSTEM-}" ]; then
    TOCSIN_SYSTEM=$("$here/system" "$arch" "$suite")
    TOCSIN_SYSTEM=$TOCSIN_SYSTEM exec unshare --mount "$0" "$@"
fi

version=$("$host_python" -B -c 'import tocsin; print(tocsin.__version__)')
package=$project/dist/tocsin_${version}_$arch.deb
work=$project/build/packages/$arch-$suite
mkdir -p "$work"
mount -t tmpfs none "$work"

# Makes $work/$1, with the package in its /root.
copy_system() {
    local root=$work/$1
    mkdir "$root" "$root.changes" "$root.work"
    mount -t overlay none -o "lowerdir=$TOCSIN_SYSTEM,upperdir=$root.changes,workdir=$root.work" "$root"
    cp "$package" "$root/root/"
}

# Lets programs run in $work/$1 without booting it.
open_system() {
    mount -t proc none "$work/$1/proc"
    mount --rbind /dev "$work/$1/dev"
    printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$work/$1/usr/sbin/policy-rc.d"
}
