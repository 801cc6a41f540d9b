// SPDX-License-Identifier: MIT
/*
 * Telling open files apart.
 *
 * The kernel keeps, in each open file, a signal and a process to send it to when O_ASYNC is set.
 * V4L2 never sends that signal, so the two fields are free to be a mark. Every duplicate of the
 * descriptor shows it, however it was made, and it ends with the file. Holding a duplicate for
 * kcmp() would not do: not every kernel has that call, and a close that the library missed would
 * leave the camera busy.
 */
#include <stdio.h>

#include "run.h"

bool file_is_marked(int fd)
{
	return sys(SYS_FCNTL, fd, F_GETSIG) > 0;
}

bool file_identify(int fd, struct file *file)
{
	struct path_status status;

	if (fd < 0 || !path_status(fd, "", &status) || status.major != VIDEO_MAJOR)
		return false;
	*file = (struct file){ .minor = status.minor, .mark = sys(SYS_FCNTL, fd, F_GETSIG) };
	if (file->mark > 0)
		file->marker = sys(SYS_FCNTL, fd, F_GETOWN);
	return file->mark >= 0;
}

bool file_is(const struct file *seen, const struct file *known)
{
	return seen->minor == known->minor && seen->mark == known->mark &&
	       (!seen->marker || seen->marker == known->marker);
}

int file_mark(int fd, struct file *file, int mark)
{
	pid_t marker = mark ? sys(SYS_getpid, 0) : 0;
	int error = sys(SYS_FCNTL, fd, F_SETOWN, marker);

	if (!error)
		error = sys(SYS_FCNTL, fd, F_SETSIG, mark);
	if (!error) {
		file->mark = mark;
		file->marker = marker;
	}
	return error;
}

struct label file_label(const struct file *file, uint32_t type)
{
	char path[48], node[24];
	struct label label;

	snprintf(path, sizeof(path), "/sys/dev/char/%d:%u", VIDEO_MAJOR, file->minor);
	read_link_name(path, node, sizeof(node));
	if (!*node)
		snprintf(node, sizeof(node), "%d:%u", VIDEO_MAJOR, file->minor);
	snprintf(label.text, sizeof(label.text), "%s %s", node,
		 V4L2_TYPE_IS_OUTPUT(type) ? "output" : "capture");
	return label;
}
