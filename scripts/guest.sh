#!/usr/bin/env bash
# Checks 'headroom affinity' against real interrupts. It boots Debian's kernel under
# QEMU, with 4 CPUs, a 4-queue virtio NIC and an e1000e, sends HTTP traffic to both,
# and runs scripts/guest/checks inside. QEMU and the traffic live in a network
# namespace of their own, and no setting of this machine changes.
#
#   scripts/guest.sh [CHECKS]     as root, on Debian for amd64
#
# The kernel and irqbalance are downloaded with apt-get, not installed, and are
# kept in ~/.cache/headroom/guest. HEADROOM names a static binary to check;
# without it, one is built.
set -euo pipefail
here=$(dirname "$(realpath "$0")")
cache=${XDG_CACHE_HOME:-$HOME/.cache}/headroom/guest
modules=(virtio_pci virtio_net e1000e bonding 8021q)
limit=480 # seconds, after which QEMU and the traffic stop by themselves
PATH=$PATH:/usr/sbin

die() { echo "guest.sh: $*" >&2; exit 1; }

# unpack PACKAGE DIRECTORY
unpack() {
	(cd "$work" && apt-get -qq -o Acquire::Retries=3 -o APT::Sandbox::User=root download "$1" && dpkg-deb -x "$1"_*.deb "$2")
}

# fetch leaves in the cache the kernel, its modules in the order of loading, and irqbalance.
fetch() {
	local kernel version module count=10
	apt-get -qq -o Acquire::Retries=3 update
	kernel=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ {print $2; exit}')
	[[ $kernel ]] || die "apt knows no package linux-image-amd64"
	version=${kernel#linux-image-}
	unpack "$kernel" kernel
	unpack irqbalance irqbalance
	[[ -d $work/kernel/lib ]] || ln -s usr/lib "$work/kernel/lib"
	depmod -b "$work/kernel" "$version"
	mkdir -p "$work/cache/modules" "$(dirname "$cache")"
	while read -r module; do
		count=$((count + 1))
		xz -dcf "$module" >"$work/cache/modules/$count-$(basename "$module" .xz)"
	done < <(modprobe -C /dev/null -d "$work/kernel" -S "$version" --show-depends -a "${modules[@]}" | awk '$1 == "insmod" && !seen[$2]++ {print $2}')
	cp "$work/irqbalance/usr/sbin/irqbalance" "$work/cache/"
	cp "$work/kernel/boot/vmlinuz-$version" "$work/cache/vmlinuz"
	mkdir -p "$cache"
	cp -r "$work/cache/modules" "$work/cache/irqbalance" "$cache/"
	mv "$work/cache/vmlinuz" "$cache/vmlinuz.part"
	mv "$cache/vmlinuz.part" "$cache/vmlinuz" # last, since it marks the cache as complete
}

# pack CHECKS builds the initial file system.
pack() {
	local root=$work/root library
	mkdir -p "$root"/{bin,dev,etc,proc,run,sys,tmp}
	if [[ ${HEADROOM:-} ]]; then
		cp "$HEADROOM" "$root/bin/headroom"
	else
		(cd "$here/.." && CGO_ENABLED=0 go build -o "$root/bin/headroom" ./cmd/headroom)
	fi
	cp "$(command -v busybox)" "$cache/irqbalance" "$root/bin/"
	if ldd "$cache/irqbalance" | grep 'not found' >&2; then die "irqbalance needs those libraries"; fi
	for library in $(ldd "$cache/irqbalance" | grep -o '/[^ ]*'); do
		cp --parents -L "$library" "$root"
	done
	cp -r "$cache/modules" "$here/guest/init" "$root/"
	cp "$1" "$root/checks"
	chmod 755 "$root"
	(cd "$root" && find . | cpio --quiet -o -H newc) >"$work/initramfs"
}

# boot runs as the first process of new network and PID namespaces, so all that
# it starts ends with it.
boot() {
	local net
	ip tuntap add tap0 mode tap multi_queue
	ip tuntap add tap1 mode tap
	for net in 0 1; do
		ip address add "10.77.$net.1/24" dev "tap$net"
		ip link set "tap$net" up
		# A new connection for each request is a new flow, so every queue gets traffic.
		while ((SECONDS < limit)); do
			wrk -t1 -c4 -d5s -H 'Connection: close' "http://10.77.$net.2:8080/" >/dev/null 2>&1 || sleep 0.3
		done &
	done
	timeout --foreground "$limit" qemu-system-x86_64 -M q35 -accel tcg,thread=multi -smp 4 -m 768 \
		-nodefaults -display none -serial stdio -no-reboot \
		-kernel "$cache/vmlinuz" -initrd "$work/initramfs" -append 'console=ttyS0 quiet loglevel=1 panic=-1 softlockup_panic=1 no_timer_check cryptomgr.notests' \
		-netdev tap,id=n0,ifname=tap0,queues=4,script=no,downscript=no -device virtio-net-pci,netdev=n0,mq=on,vectors=10,romfile= \
		-netdev tap,id=n1,ifname=tap1,script=no,downscript=no -device e1000e,netdev=n1,romfile= </dev/null
}

((EUID == 0)) || die "needs root, for a network namespace and tap devices"
for program in qemu-system-x86_64 busybox cpio depmod ip wrk xz go; do
	command -v "$program" >/dev/null || die "$program is missing; .ci/packages lists what to install"
done
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
[[ -f $cache/vmlinuz ]] || fetch
pack "${1:-$here/guest/checks}"
export cache limit work
export -f boot
# An emulated kernel can lock up. That, and no failed check, earns a second boot.
for _ in 1 2; do
	unshare --net --pid --kill-child bash -ec boot | sed -u 's/\r$//' | tee "$work/console"
	grep -q 'soft lockup' "$work/console" || break
done
grep -qx 'guest: passed' "$work/console" || die "the checks failed"
