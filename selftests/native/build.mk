# SPDX-License-Identifier: MIT
$(B)/selftests/native/histogram_test: $(TEST_OBJ)/tools/buddyctl/watch/histogram.o
