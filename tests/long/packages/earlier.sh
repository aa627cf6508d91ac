# Sourced by `boot`: a system where systemd/install came first. It is not booted, as the
# installer needs the network.
# shellcheck shell=bash disable=SC2154
earlier=$work/earlier
enabled=$earlier/etc/systemd/system/multi-user.target.wants/tocsin.service

in_earlier() {
    chroot "$earlier" env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin LANG=C.UTF-8 \
        PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels "$@"
}

# Installs from the wheel, and packs what that laid out into $1.
install_earlier() {
    local python=${python_of[$suite]} wheel
    wheel=tocsin-$version-cp${python/./}-cp${python/./}-$platform.whl
    copy_system earlier
    open_system earlier
    cp -L /etc/resolv.conf /etc/hosts "$earlier/etc/"
    mkdir "$earlier/checkout"
    cp -r "$project"/{packaging,scripts,systemd} "$earlier/checkout"
    "$host_python" -m pip download --quiet --disable-pip-version-check --dest "$earlier/wheels" \
        --only-binary :all: --python-version "$python" --platform "$platform" \
        --platform=manylinux{2014,_2_28,_2_34}_x86_64 "$project/dist/$wheel"
    in_earlier /checkout/systemd/install --wheel "/wheels/$wheel" </dev/null >"$work.installer.log"
    tar -C "$earlier" -cf "$1" opt/tocsin usr/local etc/{sysusers.d,udev/rules.d} \
        etc/systemd/system/{,multi-user.target.wants/}tocsin.service
    echo "ok: systemd/install installs the wheel"
}

hold_off_then_take_over() {
    local site said
    site=$(echo "$earlier"/opt/tocsin/current/lib/python3*/site-packages)
    cp "$project/examples/sources/plugin/tocsin_disk.py" "$site"
    printf '[tocsin.sources]\ndisk = tocsin_disk:configure\n' |
        install -D /dev/stdin "$site/tocsin_disk-1.0.dist-info/entry_points.txt"
    echo "Name: tocsin-disk" >"$site/tocsin_disk-1.0.dist-info/METADATA"
    printf '[source.card]\ntype = "disk"\n[monitor.card]\n' >"$earlier/etc/tocsin/tocsin.toml"
    rm "$enabled"

    said=$(in_earlier dpkg --install "/root/${package##*/}" 2>&1) || fail "$said"
    [[ $said == *'stays in use'*disk*dpkg-reconfigure* ]] || fail "it did not hold off: $said"
    in_earlier tocsin check >/dev/null
    echo "ok: the package holds off while the config needs a plugin that it lacks"

    cp -r "$site"/tocsin_disk* "$earlier/usr/local/lib/python${python_of[$suite]}/dist-packages/"
    in_earlier dpkg-reconfigure --frontend noninteractive tocsin
    [ ! -e "$earlier/opt/tocsin" ] || fail "it did not take over"
    [ ! -L "$enabled" ] || fail "it enabled a service that was disabled"
    in_earlier tocsin check >/dev/null
    echo "ok: then it takes over, and a disabled service stays so"
}
