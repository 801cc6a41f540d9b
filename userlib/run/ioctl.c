// SPDX-License-Identifier: MIT
/* Picks out the ioctls that concern buffers. */
#include "run.h"

#define WITHOUT_SIZE(command) ((command) & ~(_IOC_SIZEMASK << _IOC_SIZESHIFT))

static bool gives_buffer(unsigned int command)
{
	return is_buffer_layout(_IOC_SIZE(command)) &&
	       (WITHOUT_SIZE(command) == WITHOUT_SIZE((unsigned int)VIDIOC_QBUF) ||
		WITHOUT_SIZE(command) == WITHOUT_SIZE((unsigned int)VIDIOC_PREPARE_BUF));
}

static bool gets_buffer(unsigned int command)
{
	return is_buffer_layout(_IOC_SIZE(command)) &&
	       (WITHOUT_SIZE(command) == WITHOUT_SIZE((unsigned int)VIDIOC_DQBUF) ||
		WITHOUT_SIZE(command) == WITHOUT_SIZE((unsigned int)VIDIOC_QUERYBUF));
}

static bool is_about_buffers(unsigned int command)
{
	return command == (unsigned int)VIDIOC_REQBUFS ||
	       command == (unsigned int)VIDIOC_CREATE_BUFS ||
	       command == (unsigned int)VIDIOC_REMOVE_BUFS ||
	       command == (unsigned int)VIDIOC_EXPBUF || gives_buffer(command) ||
	       gets_buffer(command);
}

bool serve_ioctl(int fd, unsigned int command, void *argument, long *result)
{
	struct file file;

	if (_IOC_TYPE(command) != 'V' || !argument || !is_about_buffers(command) ||
	    !file_identify(fd, &file))
		return false;
	adopt_queues(fd, &file, command != (unsigned int)VIDIOC_REQBUFS);
	/* If this succeeds, so does each table_lock() further down. */
	if (!table_lock())
		return false;
	table_unlock();

	if (command == (unsigned int)VIDIOC_REQBUFS)
		*result = request_buffers(fd, &file, argument);
	else if (command == (unsigned int)VIDIOC_CREATE_BUFS)
		*result = create_buffers(fd, &file, argument);
	else if (command == (unsigned int)VIDIOC_REMOVE_BUFS)
		*result = remove_buffers(fd, &file, argument);
	else if (command == (unsigned int)VIDIOC_EXPBUF)
		*result = export_buffer(fd, &file, argument);
	else if (gives_buffer(command))
		*result = give_buffer(fd, &file, command, argument);
	else
		*result = get_buffer(fd, &file, command, argument);
	return true;
}
