# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Shared by the parts that run in the Debian guest.
export BUDDY_ARENA_KO=buddy_arena
# shellcheck source=selftests/device/lib/tap.sh
. ./tap.sh

# as USER COMMAND...
as() {
	setpriv "--reuid=$1" "--regid=$1" --init-groups env "HOME=/home/$1" "${@:2}"
}

# follow NAME: runs that recipe of the manual.
follow() {
	sh -e "/work/guide/$1"
}

# Undoes what ./prepare set up for the boot.
forget_boot() {
	rm -rf /etc/buddy-arena /etc/modprobe.d/buddy-arena.conf
	unload
}
