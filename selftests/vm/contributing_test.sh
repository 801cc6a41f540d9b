#!/bin/bash
# SPDX-License-Identifier: MIT
# The commands of CONTRIBUTING.md work as written.
# shellcheck source=selftests/vm/tap.sh
. selftests/vm/tap.sh

# In a build directory of their own, since they run the test runner that is running this.
runs() {
	B=$tmp/build bash -ec "${1//build\//$tmp/build/}" &>"$tmp/runs.err" </dev/null
}

# shellcheck disable=SC2016 # the backticks are Markdown's
while read -r command; do
	check "$command" runs "$command"
done < <(sed -n '/^```sh$/,/^```$/{/^```/d;s/ *#.*//;p}' CONTRIBUTING.md)
plan
