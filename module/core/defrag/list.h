/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Every defragmenter; the first of each family is its default. A line here builds NAME.c, and puts
 * the ba_NAME that it defines into ba_defrags.
 */
BA_DEFRAG(greedy)
BA_DEFRAG(random)
BA_DEFRAG(pairwise)
BA_DEFRAG(left_first)
BA_DEFRAG(right_first)
BA_DEFRAG(window)
BA_DEFRAG(slide)
BA_DEFRAG(scavenge)
