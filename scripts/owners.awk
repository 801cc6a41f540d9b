# SPDX-License-Identifier: MIT
# Reads the lines of scripts/index-uses: MODE NAME FILE LINE FUNCTION. A structure belongs to the folder
# that defines it, and only that folder may write to it or use its functions that begin with "__".
#
# MODE is "def", or three letters: what is done with the address, with the value, and through it.

BEGIN {
	for (i = split(folders, list); i; i--)
		rank[list[i]] = i

	# These are values that a caller fills in and passes down, and no folder's state.
	allow("buddy_want", "alloc")
	allow("buddy_strategy", "api setup")
	allow("buddy_setup buddy_tunables buddy_memory buddy_parts", "setup")
	# Each account has room for this, but it is alloc/'s.
	allow("buddy_line buddy_account.line", "alloc")
	# Its chains are a part of reclaim/'s own state.
	allow("buddy_chain", "reclaim")
	# INIT_DELAYED_WORK() is a macro.
	allow("buddy_arena.idle_work", "reclaim")

	# Any folder may take these by address: they are the kernel's own objects, structures that are passed
	# to their owner's functions, and strings.
	BY_ADDRESS = "[._](lock|wait|ref)$|^buddy_arena[.](memory|table|plan|tender|mover|wiper|name|node_name|counters)$"
	BY_ADDRESS = BY_ADDRESS "|^buddy_(sharing[.]uses|core[.]stats|file_client[.](client|mapping))$"
	BY_ADDRESS = BY_ADDRESS "|^whole_arena"

	setter["buddy_block.state"] = "__buddy_set_state"
	setter["buddy_block.move_state"] = "set_move_state|__buddy_start_unplanned"
}

function allow(names, writers,    i, each) {
	for (i = split(names, each); i; i--)
		also[each[i]] = " " writers " "
}

function complain(use, text,    field) {
	split(use, field)
	printf "module/%s:%s: %s() %s\n", field[3], field[4], field[5], text
	wrong = 1
}

function judge(use,    field, name, type, folder) {
	split(use, field)
	name = type = field[2]
	folder = field[3]
	sub(/[.].*/, "", type)
	sub(/\/.*/, "", folder)

	if (!(name in owner) || !(owner[name] in rank))
		return
	if (rank[owner[name]] < rank[folder])
		complain(use, "uses " name ", which is above it, in " owner[name] "/")
	else if (name ~ /^__/ && owner[name] != folder)
		complain(use, "uses " name ", which is private to " owner[name] "/")
	else if (name == type || field[1] !~ /^([wm]|.[wm])/)
		return
	else if (name in setter && field[5] !~ "^(" setter[name] ")$")
		complain(use, "sets " name " without a transition function")
	else if (owner[name] != folder && !index(also[type] also[name], " " folder " ") &&
		 (field[1] ~ /^.[wm]/ || name !~ BY_ADDRESS))
		complain(use, "writes " name ", which belongs to " owner[name] "/")
}

$1 == "def" {
	owner[$2] = $3
	sub(/\/.*/, "", owner[$2])
	next
}

{ uses[++count] = $0 }

END {
	for (name in setter)
		if (!(name in owner)) {
			print "the index of uses lacks " name
			wrong = 1
		}
	for (i = 1; i <= count; i++)
		judge(uses[i])
	exit wrong
}
