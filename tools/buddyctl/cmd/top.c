// SPDX-License-Identifier: MIT
/* buddyctl top */
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "../watch/snapshot.h"

#define DEFAULT_COLUMNS 80
#define DEFAULT_ROWS 24

/* The other screen, with no cursor and no wrapping of long rows; and back. */
#define ENTER "\033[?1049h\033[?25l\033[?7l"
#define LEAVE "\033[?7h\033[?25h\033[?1049l"

static struct {
	bool entered, has_keys;
	struct termios before;
} terminal;

static void terminal_enter(void)
{
	terminal.has_keys = !tcgetattr(STDIN_FILENO, &terminal.before);
	if (terminal.has_keys) {
		struct termios keys = terminal.before;

		keys.c_lflag &= ~(ICANON | ECHO);
		keys.c_cc[VMIN] = 1;
		keys.c_cc[VTIME] = 0;
		tcsetattr(STDIN_FILENO, TCSANOW, &keys);
	}
	fputs(ENTER, stdout);
	terminal.entered = true;
}

static void terminal_leave(void)
{
	if (!terminal.entered)
		return;
	terminal.entered = false;
	fputs(LEAVE, stdout);
	fflush(stdout);
	if (terminal.has_keys)
		tcsetattr(STDIN_FILENO, TCSANOW, &terminal.before);
}

/* Returns whether to go on, after the interval, a key or a signal. */
static bool terminal_wait(int signal_fd, uint64_t interval_ns)
{
	struct pollfd fds[] = { { signal_fd, POLLIN, 0 }, { STDIN_FILENO, POLLIN, 0 } };
	struct timespec interval = timespec_of(interval_ns);
	struct signalfd_siginfo info;
	char key;

	if (ppoll(fds, 1 + terminal.has_keys, &interval, NULL) <= 0)
		return true;
	if (read(signal_fd, &info, sizeof(info)) <= 0)
		return read(STDIN_FILENO, &key, 1) == 1 && key != 'q' && key != 'Q';
	if (info.ssi_signo != SIGTSTP)
		return info.ssi_signo == SIGWINCH;
	terminal_leave();
	raise(SIGSTOP);
	terminal_enter();
	return true;
}

static void run_on_terminal(struct snapshot *snapshot, uint64_t interval_ns)
{
	static const int also[] = { SIGTSTP, SIGWINCH };
	int signal_fd = signals_divert(also, LENGTH(also), NULL);
	const char *no_colour = getenv("NO_COLOR");
	struct screen screen = { .terminal = true, .colour = !no_colour || !*no_colour };

	setvbuf(stdout, NULL, _IOFBF, 0);
	atexit(terminal_leave);
	terminal_enter();
	do {
		struct winsize size = { 0 };

		ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
		screen.columns = size.ws_col ? size.ws_col : DEFAULT_COLUMNS;
		screen.rows = size.ws_row ? size.ws_row : DEFAULT_ROWS;
		snapshot_take(snapshot);
		screen_draw(&screen, snapshot);
	} while (!fflush(stdout) && terminal_wait(signal_fd, interval_ns));
	terminal_leave();
	close(signal_fd);
}

static void run_plain(struct snapshot *snapshot, uint64_t interval_ns, uint64_t count)
{
	const struct screen screen = { .columns = DEFAULT_COLUMNS };
	struct timespec interval = timespec_of(interval_ns);

	for (;;) {
		snapshot_take(snapshot);
		screen_draw(&screen, snapshot);
		if (snapshot->takes == count || putchar('\n') == EOF || fflush(stdout))
			return;
		nanosleep(&interval, NULL);
	}
}

static uint64_t parse_count(const char *text)
{
	uint64_t count;

	errno = 0;
	count = strtoull(text, NULL, 10);
	if (errno || !count || text[strspn(text, "0123456789")])
		die("--count: '%s' is not a whole number above 0", text);
	return count;
}

int top_command(const struct options *options)
{
	const char *device = options->nr_arguments ? options->arguments[0] : options->device;
	uint64_t interval_ns =
		parse_seconds("--interval", options->interval ? options->interval : "1");
	uint64_t count = options->count ? parse_count(options->count) : 1;
	struct snapshot snapshot = { .device = device_path(device) };
	const char *term = getenv("TERM");
	uint64_t blocks;

	snapshot.arena = device_open(snapshot.device);
	if (buddyarena_sysfs_value(snapshot.arena, "blocks", &blocks))
		die("cannot read the counters of %s; is /sys mounted?", snapshot.device);
	if (!options->count && isatty(STDOUT_FILENO) && (!term || strcmp(term, "dumb") != 0))
		run_on_terminal(&snapshot, interval_ns);
	else
		run_plain(&snapshot, interval_ns, count);
	snapshot_destroy(&snapshot);
	buddyarena_close(snapshot.arena);
	return EXIT_SUCCESS;
}
