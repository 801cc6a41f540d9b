#!/bin/bash
# SPDX-License-Identifier: MIT
# The device tree binding is a valid schema, which takes the example overlay and
# turns wrong nodes away. The tools exit with 0 either way, so their output counts.
set -uo pipefail
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh
scripts/deps devicetree >&2 || exit

# Its $id must match its place below the schema directory.
mkdir -p "$tmp/schemas/misc"
cp module/dt/buddy-arena.yaml "$tmp/schemas/misc"
dt-mk-schema -j "$tmp/schemas" >"$tmp/schema.json" 2>"$tmp/schema.err"

is_schema() {
	dt-doc-validate -u "$tmp/schemas" "$tmp/schemas" &>>"$tmp/schema.err" &&
		[[ ! -s $tmp/schema.err ]]
}

# validate SED: prints what is wrong with the example overlay after that edit.
validate() {
	echo '/dts-v1/; / { #address-cells = <2>; #size-cells = <2>; };' |
		dtc -@ -q -O dtb -o "$tmp/board.dtb" &&
		sed "$1" module/dt/camera-arena.dtso | dtc -@ -q -O dtb -o "$tmp/overlay.dtbo" &&
		fdtoverlay -i "$tmp/board.dtb" -o "$tmp/board.dtb" "$tmp/overlay.dtbo" &&
		dt-validate -s "$tmp/schema.json" -l buddy-arena "$tmp/board.dtb"
}

accepts() {
	validate "$1" &>"$tmp/validate.err" && [[ ! -s $tmp/validate.err ]]
}

# rejects SED COMPLAINT
rejects() {
	validate "$1" &>"$tmp/validate.err"
	grep -qF "$2" "$tmp/validate.err"
}

check "the binding is a valid schema" is_schema
check "the example overlay conforms" accepts ''
check "an unknown policy does not" rejects s/tree-first-fit/worst-fit/ "'worst-fit' is not one of"
check "nor does a node with no region" rejects /memory-region/d "'memory-region' is a required"
check "nor does an unknown property" rejects s/label/colour/ "'colour' do"
plan
