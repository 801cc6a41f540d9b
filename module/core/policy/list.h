/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Every policy, the default first. A line here builds NAME.c, and puts the ba_NAME that it defines
 * into ba_policies.
 */
BA_POLICY(address_ordered)
BA_POLICY(best_fit)
BA_POLICY(knuth)
BA_POLICY(estranged)
BA_POLICY(tree_first_fit)
BA_POLICY(tree_best_fit)
BA_POLICY(segregated)
BA_POLICY(list_first_fit)
BA_POLICY(list_best_fit)
BA_POLICY(double_buddy)
BA_POLICY(list_address_ordered)
BA_POLICY(simple_segregated)
