// SPDX-License-Identifier: GPL-2.0-only
/* Stands in for the driver, to show that tools/vm/run notices a faulty one. */
#include <linux/module.h>

static bool warn, stay;
module_param(warn, bool, 0);
module_param(stay, bool, 0);

static int __init faulty_init(void)
{
	WARN(warn, "asked to warn\n");
	if (stay)
		__module_get(THIS_MODULE);
	return 0;
}
module_init(faulty_init);

static void __exit faulty_exit(void)
{
}
module_exit(faulty_exit);

MODULE_DESCRIPTION("A module that misbehaves on request");
MODULE_LICENSE("GPL");
