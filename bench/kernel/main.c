// SPDX-License-Identifier: GPL-2.0-only
/* /dev/buddy_bench: an ioctl that does nothing, and the measurements that need kernel mode. */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/uaccess.h>

#include "bench.h"

static long empty_ioctl(void __user *user)
{
	struct bench_empty args;

	if (copy_from_user(&args, user, sizeof(args)) || copy_to_user(user, &args, sizeof(args)))
		return -EFAULT;
	return 0;
}

/* Not inlined, so that its frame adds nothing to the empty ioctl. */
static noinline long measuring_ioctl(unsigned int cmd, void __user *user)
{
	union {
		struct bench_replay replay;
		struct bench_plan plan;
	} args;
	size_t bytes = cmd == BENCH_IOC_REPLAY ? sizeof(args.replay) : sizeof(args.plan);
	int err;

	if (copy_from_user(&args, user, bytes))
		return -EFAULT;
	err = cmd == BENCH_IOC_REPLAY ? bench_replay(&args.replay) : bench_plan(&args.plan);
	if (!err && copy_to_user(user, &args, bytes))
		return -EFAULT;
	return err;
}

static long bench_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	void __user *user = (void __user *)arg;

	if (likely(cmd == BENCH_IOC_EMPTY))
		return empty_ioctl(user);
	if (cmd == BENCH_IOC_REPLAY || cmd == BENCH_IOC_PLAN)
		return measuring_ioctl(cmd, user);
	return cmd == BENCH_IOC_HOLDS ? bench_read_holds(user) : -ENOTTY;
}

static const struct file_operations bench_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = bench_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice bench_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "buddy_bench",
	.fops = &bench_fops,
	.mode = 0600,
};
module_misc_device(bench_device);

MODULE_DESCRIPTION("Benchmarks of the buddy arena");
MODULE_LICENSE("GPL");
