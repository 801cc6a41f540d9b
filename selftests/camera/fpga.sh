#!/bin/bash
# SPDX-License-Identifier: MIT
# shellcheck disable=SC2317 # check calls the functions
# The guide for users of u-dma-buf, in the Debian guest, with QEMU's edu as the FPGA.
# shellcheck source=selftests/camera/guest.sh
. ./guest.sh

edu=$(dirname "$(grep -lx 0x11e8 /sys/bus/pci/devices/*/device)")
export EDU_BAR=$edu/resource0
# Lets it answer at its registers, and do DMA.
printf '\6' | dd "of=$edu/config" bs=1 seek=4 status=none

holds_both_frames() {
	follow read && same $((1 << 20)) "$(stat -c %s frames.bin)" &&
		same "$(printf 'x%.0s' {1..4096})" "$(tr -d '\0' <frames.bin)"
}

is_there_after_loading() {
	unload && follow blocks && modprobe buddy_arena size=4M name=fpga && udevadm settle && guide/after "${edu##*/}"
}

forget_boot
check "the guide's commands make a named block" follow create
check "the program copies a frame by DMA" guide/after "${edu##*/}"
check "the block holds both frames afterwards" holds_both_frames
check "with blocks.conf, loading the module makes the block" is_there_after_loading
forget_boot
finish
