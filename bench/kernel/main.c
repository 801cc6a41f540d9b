// SPDX-License-Identifier: GPL-2.0-only
/* /dev/buddy_bench: an ioctl that does nothing, and the measurements that need kernel mode. */
#include <linux/dma-mapping.h>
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

static long measure(unsigned int cmd, void __user *user)
{
	union {
		struct bench_replay replay;
		struct bench_plan plan;
		struct bench_wipe wipe;
	} args;
	size_t bytes = min_t(size_t, _IOC_SIZE(cmd), sizeof(args));
	int err;

	if (copy_from_user(&args, user, bytes))
		return -EFAULT;
	if (cmd == BENCH_IOC_REPLAY)
		err = bench_replay(&args.replay);
	else if (cmd == BENCH_IOC_PLAN)
		err = bench_plan(&args.plan);
	else
		err = bench_wipe(&args.wipe);
	if (!err && copy_to_user(user, &args, bytes))
		return -EFAULT;
	return err;
}

/* Not inlined, so that its frame adds nothing to the empty ioctl. */
static noinline long other_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct miscdevice *device = file->private_data;

	switch (cmd) {
	case BENCH_IOC_REPLAY:
	case BENCH_IOC_PLAN:
	case BENCH_IOC_WIPE:
		return measure(cmd, (void __user *)arg);
	case BENCH_IOC_HOLDS:
		return bench_read_holds((void __user *)arg);
	case BENCH_IOC_ATTACH:
		return bench_attach(device->this_device, arg);
	case BENCH_IOC_DETACH_ALL:
		bench_detach_all();
		return 0;
	default:
		return -ENOTTY;
	}
}

static long bench_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	if (likely(cmd == BENCH_IOC_EMPTY))
		return empty_ioctl((void __user *)arg);
	return other_ioctl(file, cmd, arg);
}

/* The device imports dma-bufs, and reaches all memory. */
static int bench_open(struct inode *inode, struct file *file)
{
	struct miscdevice *device = file->private_data;

	return dma_coerce_mask_and_coherent(device->this_device, DMA_BIT_MASK(64));
}

static int bench_release(struct inode *inode, struct file *file)
{
	bench_detach_all();
	return 0;
}

static const struct file_operations bench_fops = {
	.owner = THIS_MODULE,
	.open = bench_open,
	.release = bench_release,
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
