// SPDX-License-Identifier: MIT
/*
 * Compressed input goes through its own program, as in tar(1). So the tool links with libc alone,
 * and builds statically and for other machines.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "input.h"

static const struct {
	const char *magic;
	const char *program;
} packings[] = {
	{ "\037\213", "gzip" },
	{ "\3757zXZ", "xz" },
	{ "\050\265\057\375", "zstd" },
	{ "BZh91AY&SY", "bzip2" },
};

/* A pipe cannot be rewound, so a child passes on what was read already and then the rest. */
static _Noreturn void feed(int from, int to, const char *head, size_t head_bytes)
{
	static char buffer[65536];
	const char *data = head;
	ssize_t bytes = head_bytes;

	while (bytes > 0 && write(to, data, bytes) == bytes) {
		data = buffer;
		bytes = read(from, buffer, sizeof(buffer));
	}
	_exit(0);
}

static int spawn(struct input *input, int from, int to)
{
	char *argv[] = { (char *)input->unpacker, "-dc", NULL };
	posix_spawn_file_actions_t actions;
	int error;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, from, STDIN_FILENO);
	posix_spawn_file_actions_adddup2(&actions, to, STDOUT_FILENO);
	posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
	error = posix_spawnp(&input->unpacker_pid, argv[0], &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	return error;
}

bool unpack_start(struct input *input, const char *head, size_t bytes)
{
	int packed[2], plain[2], error;

	for (size_t i = 0; i < LENGTH(packings); i++)
		if (bytes >= strlen(packings[i].magic) &&
		    !memcmp(head, packings[i].magic, strlen(packings[i].magic)))
			input->unpacker = packings[i].program;
	if (!input->unpacker)
		return false;

	if (pipe2(packed, O_CLOEXEC))
		die("cannot make a pipe: %s", strerror(errno));
	input->feeder_pid = fork();
	if (!input->feeder_pid) {
		close(packed[0]);
		feed(input->fd, packed[1], head, bytes);
	}
	if (input->feeder_pid < 0 || pipe2(plain, O_CLOEXEC))
		die("cannot start %s: %s", input->unpacker, strerror(errno));
	error = spawn(input, packed[0], plain[1]);
	close(packed[0]);
	close(packed[1]);
	close(plain[1]);
	close(input->fd);
	input->fd = plain[0];
	input->file_bytes = 0;
	if (error)
		input_error(input, "this is compressed, and %s cannot be run: %s", input->unpacker,
			    strerror(error));
	return true;
}

bool unpack_stop(struct input *input)
{
	int status = 0;

	if (input->unpacker_pid > 0) {
		if (!input->at_end)
			kill(input->unpacker_pid, SIGKILL);
		waitpid(input->unpacker_pid, &status, 0);
	}
	if (input->feeder_pid > 0) {
		kill(input->feeder_pid, SIGKILL);
		waitpid(input->feeder_pid, NULL, 0);
	}
	input->unpacker_pid = input->feeder_pid = 0;
	return !status;
}
