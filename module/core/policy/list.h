/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Every policy, the default first. A line here builds NAME.c, and puts the ba_NAME that it defines
 * into ba_policies. A baseline has no time bound and is only for comparison, so the driver, which
 * defines BA_NO_BASELINES, leaves it out.
 */
BA_POLICY(address_ordered)
BA_POLICY(best_fit)
BA_POLICY(knuth)
BA_POLICY(estranged)
BA_POLICY(tree_first_fit)
BA_POLICY(tree_best_fit)
BA_POLICY(segregated)
BA_BASELINE(list_first_fit)
BA_BASELINE(list_best_fit)
BA_POLICY(double_buddy)
BA_BASELINE(list_address_ordered)
BA_BASELINE(simple_segregated)
