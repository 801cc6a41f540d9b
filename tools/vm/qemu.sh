# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Turns the options into $qemu, a command line. Its files are in $tmp.
# shellcheck disable=SC2154 # tools/vm/run sets the options

# Room for the files, and twice the arenas, so that a contiguous range is free.
default_memory_mib() {
	local size sizes='' arenas_mib=0 host_mib files_mib

	[[ " $params" =~ .*[[:space:]]size=([^[:space:]]*) ]] && sizes=${BASH_REMATCH[1]^^}
	for size in ${sizes//,/ }; do
		size=${size%B}
		[[ $size =~ ^0X[0-9A-F]{1,12}$ ]] && size=$((size))
		size=$(numfmt --from=iec --to-unit=1Mi -- "${size%I}" 2>/dev/null) || continue
		[[ $size =~ ^[0-9]{1,9}$ ]] && arenas_mib=$((arenas_mib + size))
	done
	# An arena that this machine cannot back is left for the module to refuse.
	host_mib=$(awk '/^MemTotal/ { print int($2 / 1024) }' /proc/meminfo)
	((arenas_mib < host_mib * 3 / 4)) || arenas_mib=0
	files_mib=$(du -sm "$root" | cut -f1)
	echo $(((768 + 2 * arenas_mib + 4 * files_mib + 63) / 64 * 64))
}

# Some cloud machines have a /dev/kvm without the processor's support. It starts
# a guest, but cannot run an unmodified kernel.
kvm_usable() {
	[[ ${BUDDY_ARENA_KVM-} != 0 ]] && grep -qwE 'vmx|svm' /proc/cpuinfo &&
		[[ -z $icount && -r /dev/kvm && -w /dev/kvm && $(dpkg --print-architecture) == "$arch" ]] &&
		qemu-system-x86_64 -accel kvm -cpu host -nodefaults -display none -S \
			-monitor stdio <<<quit &>/dev/null
}

add_machine() {
	local accel=(-accel 'tcg,thread=single')

	[[ -z $parallel || $icount ]] || accel=(-accel 'tcg,thread=multi')
	case $arch in
	amd64)
		# Routing an interrupt through the older board's ACPI takes 20 s under KASAN.
		qemu=(qemu-system-x86_64 -M q35)
		cmdline+=" console=ttyS0 no_timer_check"
		if kvm_usable; then accel=(-accel kvm -cpu host); fi
		;;
	arm64)
		# The Raspberry Pi 5's core, which has 16 KiB pages.
		qemu=(qemu-system-aarch64 -M virt -cpu cortex-a76)
		cmdline+=" console=ttyAMA0"
		;;
	armhf)
		# The kernel has 32-bit physical addresses, so the board must keep to them.
		qemu=(qemu-system-arm -M 'virt,highmem=off' -cpu cortex-a15)
		# Its CPUs spin for each other without yielding, so in turns they never finish booting.
		[[ $icount ]] || accel=(-accel 'tcg,thread=multi')
		cmdline+=" console=ttyAMA0"
		;;
	riscv64)
		qemu=(qemu-system-riscv64 -M virt)
		cmdline+=" console=ttyS0"
		;;
	esac
	qemu+=("${accel[@]}" -nodefaults -display none -nic none -no-reboot -smp "$cpus" -m "${memory_mib}M")
}

# It must come before the devices behind it. VFIO insists on interrupt remapping.
add_iommu() {
	qemu+=(-machine kernel-irqchip=split -device 'intel-iommu,intremap=on')
	cmdline+=" intel_iommu=on"
}

add_numa() {
	local node

	for node in 0 1; do
		qemu+=(-object "memory-backend-ram,id=ram$node,size=$((memory_mib * 512))K"
			-numa "node,nodeid=$node,memdev=ram$node")
	done
}

# Output goes to plain files: a slow reader then cannot lose what is in flight
# when the guest stops.
add_ports() {
	local port

	qemu+=(-device 'virtio-serial-pci,ioeventfd=off,max_ports=5')
	for port in stdout stderr status; do
		: >"$tmp/$port"
		qemu+=(-chardev "file,id=$port,path=$port,append=on"
			-device "virtserialport,chardev=$port,name=$port")
	done
	if [[ $interactive ]]; then
		qemu+=(-chardev 'stdio,id=console,signal=off,logfile=console' -serial chardev:console)
	else
		qemu+=(-serial file:console -chardev 'stdio,id=stdin'
			-device 'virtserialport,chardev=stdin,name=stdin')
	fi
	: >"$tmp/console"
}

add_disk() {
	local drive=file=disk,format=raw,if=none,id=disk,cache=unsafe

	if [[ $image ]]; then
		ln -s "$image" "$tmp/disk"
		drive+=,snapshot=on
	else
		truncate -s 64M "$tmp/disk"
	fi
	qemu+=(-drive "$drive" -device 'virtio-blk-pci,drive=disk')
}

add_device_tree() {
	local overlay

	if [[ $arch == amd64 ]]; then
		# A PC has none of its own, and only a kernel with CONFIG_OF looks at this one.
		dtc -o "$tmp/guest.dtb" <<<'/dts-v1/; / { #address-cells = <2>; #size-cells = <2>; };'
	else
		(cd "$tmp" && quietly "${qemu[@]}" -machine dumpdtb=guest.dtb) || die "QEMU gave no device tree"
	fi
	for overlay in "${overlays[@]}"; do
		quietly dtc -@ -O dtb -o "$tmp/overlay.dtbo" "$overlay" || die "$overlay does not compile"
		quietly fdtoverlay -i "$tmp/guest.dtb" -o "$tmp/guest.dtb" "$tmp/overlay.dtbo" ||
			die "$overlay does not apply"
	done
	qemu+=(-dtb guest.dtb)
}

make_qemu_command() {
	local cmdline="panic=-1 oops=panic loglevel=5 log_buf_len=4M printk.devkmsg=on mitigations=off"

	: "${memory_mib:=$(default_memory_mib)}"
	add_machine
	[[ -z $iommu ]] || add_iommu
	[[ -z $numa ]] || add_numa
	((${#overlays[@]} == 0)) || add_device_tree
	add_ports
	if [[ $icount ]]; then
		qemu+=(-icount 'shift=0,sleep=off')
		cmdline+=" clocksource=tsc tsc=reliable"
	fi
	[[ -z $disk ]] || add_disk
	[[ -z $edu ]] || qemu+=(-device 'edu,dma_mask=0xffffffffffffffff')
	# Each of these saves seconds under emulation.
	cmdline+=" cryptomgr.notests pty.legacy_count=0"
	# A busy host is no fault of the kernel's.
	cmdline+=" rcupdate.rcu_cpu_stall_timeout=120"
	# A kernel at a random address can split the only range that a large arena fits in.
	cmdline+=" nokaslr"
	qemu+=(-kernel "$kernel_dir/vmlinuz" -initrd initrd -append "$cmdline$append")
}
