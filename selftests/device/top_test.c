// SPDX-License-Identifier: MIT
/* buddyctl top, into a pipe and on a terminal, and the lists of blocks that status shares with it. */
#include <linux/dma-buf.h>
#include <pty.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "fixture.h"
#include "vgem.h"

/* In 80 columns the map has 8 rows of 64 cells, so each of the arena's 8 units is a row. */
#define ARENA_BYTES (32 * MIB)
#define UNIT (ARENA_BYTES / 8)
#define LEAVE_SCREEN "\033[?1049l"
#define BUFINFO "/sys/kernel/debug/dma_buf/bufinfo"
#define FRAME_END "\033[J"

ARENA_FIXTURE(top, ARENA_BYTES, "");

static char text[65536];

static pid_t start_top(int fd, uid_t uid, char *const argv[])
{
	pid_t pid = fork();

	must(pid >= 0);
	if (pid)
		return pid;
	dup2(fd, STDIN_FILENO);
	dup2(fd, STDOUT_FILENO);
	setenv("TERM", "xterm", 1);
	if (uid)
		become(uid);
	execvp("buddyctl", argv);
	_exit(127);
}

/* Reads afresh into text, until it has @end or the output ends. */
static void read_until(int fd, const char *end)
{
	size_t length = 0;

	do {
		must(length + 1 < sizeof(text) && readable(fd, PATIENCE_MS));
		if (read(fd, text + length, 1) != 1)
			break;
		text[++length] = '\0';
	} while (length < strlen(end) || strcmp(text + length - strlen(end), end) != 0);
	text[length] = '\0';
}

static bool ends_well(pid_t pid)
{
	int status;

	return waitpid(pid, &status, 0) == pid && !status;
}

static void run_top(uid_t uid, char *const argv[])
{
	size_t length = 0;
	int ends[2];
	ssize_t got;
	pid_t pid;

	must(!pipe2(ends, O_CLOEXEC));
	pid = start_top(ends[1], uid, argv);
	close(ends[1]);
	while ((got = read(ends[0], text + length, sizeof(text) - 1 - length)) > 0)
		length += got;
	text[length] = '\0';
	close(ends[0]);
	must(ends_well(pid));
}

#define RUN_TOP(uid, ...) run_top(uid, (char *[]){ "buddyctl", "top", __VA_ARGS__ })

#define RUN_STATUS(...) run_top(0, (char *[]){ "buddyctl", "status", __VA_ARGS__ })

static int occurrences(const char *wanted)
{
	int count = 0;

	for (const char *at = text; (at = strstr(at, wanted)); at++)
		count++;
	return count;
}

static bool shows(const char *wanted)
{
	if (!occurrences(wanted))
		fprintf(stderr, "'%s' is not in:\n%s\n", wanted, text);
	return occurrences(wanted);
}

/* The map's row at @label is @first and then 63 times @rest. */
static bool shows_row(const char *label, char first, char rest)
{
	char row[96] = "";
	int length = snprintf(row, sizeof(row), "%10s %c", label, first);

	memset(row + length, rest, 63);
	row[length + 63] = '\n';
	return shows(row);
}

static void name_block(int fd, __u64 handle, const char *name)
{
	struct buddy_arena_name args = { .handle = handle };

	snprintf(args.name, sizeof(args.name), "%s", name);
	must(!call(fd, BUDDY_ARENA_IOC_NAME, &args));
}

TEST_F(top, shows_the_map_clients_refusals_and_moves)
{
	struct block first = ALLOC(self->fd, .size = UNIT, .mobility = BUDDY_ARENA_AUTO);
	struct block gap = ALLOC(self->fd, .size = UNIT);
	int other = open_as(NOBODY);
	char client[128];

	ALLOC(other, .size = UNIT);
	ALLOC(self->fd, .size = 4 * UNIT);
	ASSERT_EQ(0, free_block(self->fd, gap.handle));
	ASSERT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = 4 * UNIT));
	gap = ALLOC(self->fd, .size = 2 * UNIT);
	ASSERT_EQ(0, free_block(self->fd, gap.handle));
	ALLOC(self->fd, .size = 1);
	name_block(self->fd, first.handle, "frame");

	RUN_TOP(0, NULL);
	EXPECT_TRUE(shows("largest free block 4 MiB\n"));
	EXPECT_TRUE(shows("Refused  1: 1 no space, 0 immovable"));
	EXPECT_TRUE(shows("Moves    1, 4 MiB;"));
	EXPECT_TRUE(shows_row("0 B", pages(1) < UNIT / 64 ? 'a' : 'A', '.'));
	EXPECT_TRUE(shows_row("4 MiB", '.', '.'));
	EXPECT_TRUE(shows_row("8 MiB", 'B', 'B'));
	EXPECT_TRUE(shows_row("12 MiB", 'A', 'A'));
	snprintf(client, sizeof(client), "\nA %7llu %7d      0       3 ",
		 info_of(self->fd).client_id, getpid());
	EXPECT_TRUE(shows(client));
	EXPECT_TRUE(shows(" 65534       1      4 MiB      4 MiB  top_test\n"));
	EXPECT_TRUE(shows(
		"NAME\nA     16 MiB     16 MiB  pinned\nA     12 MiB      4 MiB  auto      frame\n"));
	EXPECT_EQ(1, occurrences("Refused"));
	EXPECT_EQ(0, occurrences("\033"));
}

TEST_F(top, names_stay_text)
{
	name_block(self->fd, ALLOC(self->fd, .size = 1).handle,
		   "\033[2J\n%s \xc2\x9b \xff \xe2\x80\xae\xe2\x80\xac caf\xc3\xa9");
	RUN_TOP(0, "--count", "3", "--interval", "0.01", NULL);
	EXPECT_TRUE(shows(
		"\\x1b[2J\\x0a%s \\xc2\\x9b \\xff \\xe2\\x80\\xae\\xe2\\x80\\xac caf\xc3\xa9\n"));
	EXPECT_EQ(3, occurrences("Refused"));
	EXPECT_EQ(2, occurrences(" (+0): "));
}

TEST_F(top, a_user_is_told_of_blocks_that_it_cannot_list)
{
	name_block(self->fd, ALLOC(self->fd, .size = UNIT).handle, "secret");
	ALLOC(open_as(NOBODY), .size = UNIT);
	RUN_TOP(NOBODY, NULL);
	EXPECT_TRUE(shows("Blocks shown as free: 1;"));
	EXPECT_TRUE(shows_row("4 MiB", 'A', 'A'));
	EXPECT_EQ(0, occurrences("secret"));
}

TEST_F(top, more_clients_than_letters)
{
	for (int i = 0; i < 30; i++)
		ALLOC(open_arena(0, O_RDWR), .size = UNIT / 64);
	RUN_TOP(0, NULL);
	EXPECT_TRUE(shows("0 B ABCDEFGHIJKLMNOPQRSTUVWXYZ****."));
	EXPECT_EQ(30, occurrences("top_test\n"));
}

static int named_heap_buffer(int fd, const char *name)
{
	int dmabuf = heap_alloc(fd, UNIT);

	must(dmabuf >= 0 && !ioctl(dmabuf, DMA_BUF_SET_NAME, name));
	return dmabuf;
}

TEST_F(top, heap_buffers_have_their_process_and_name)
{
	char row[128];

	named_heap_buffer(self->fd, "raw \"0\"\033");
	RUN_TOP(0, NULL);
	EXPECT_TRUE(shows_row("0 B", 'A', 'A'));
	EXPECT_TRUE(shows(" top_test (heap)\n"));
	snprintf(row, sizeof(row), "4 MiB %7d  top_test         -             raw \"0\"\\x1b\n",
		 getpid());
	EXPECT_TRUE(shows(row));

	RUN_STATUS(NULL);
	snprintf(row, sizeof(row), "4 MiB %8d  top_test         -                 raw \"0\"\\x1b\n",
		 getpid());
	EXPECT_TRUE(shows(row));
	RUN_STATUS("--json", NULL);
	EXPECT_TRUE(shows("\"command\": \"top_test\""));
	EXPECT_TRUE(shows("\"name\": \"raw \\\"0\\\"\\u001b\",\n      \"kept_by\": []"));
	EXPECT_TRUE(shows("\"source\": \"pages\",\n  \"lent\": false"));
}

TEST_F(top, size_reads_the_dma_bufs_that_this_kernel_lists)
{
	mount("debugfs", "/sys/kernel/debug", "debugfs", 0, NULL);
	if (access(BUFINFO, R_OK))
		SKIP(return, "the kernel has no debugfs");
	named_heap_buffer(self->fd, "left eye");
	ASSERT_GE(heap_alloc(self->fd, UNIT), 0);
	run_top(0, (char *[]){ "buddyctl", "size", BUFINFO, NULL });
	EXPECT_TRUE(shows("at least 8388608 bytes"));
}

TEST_F(top, a_device_keeps_a_heap_buffer_in_place)
{
	int dmabuf = named_heap_buffer(self->fd, "frame"), vgem = vgem_open();

	if (vgem < 0)
		SKIP(return, "the kernel has no vgem");
	ASSERT_EQ(0, vgem_import(vgem, dmabuf));
	RUN_TOP(0, NULL);
	EXPECT_TRUE(shows("  attached      frame\n"));
	close(vgem);
	RUN_STATUS(NULL);
	EXPECT_TRUE(shows(" was-attached      frame\n"));
}

TEST_F(top, other_blocks_show_what_keeps_them_in_place)
{
	struct block held = ALLOC(self->fd, .size = UNIT, .mobility = BUDDY_ARENA_AUTO);
	struct block orphan = ALLOC(self->fd, .size = UNIT, .mobility = BUDDY_ARENA_ASK);

	ALLOC(self->fd, .size = UNIT, .mobility = BUDDY_ARENA_AUTO);
	ASSERT_EQ(0, pin(self->fd, held.handle));
	ASSERT_GE(export_block(self->fd, orphan.handle, O_RDWR), 0);
	ASSERT_EQ(0, free_block(self->fd, orphan.handle));
	RUN_TOP(0, NULL);
	EXPECT_TRUE(shows("auto      (kept by: pin-call)\n"));
	EXPECT_TRUE(shows("ask       (kept by: no-owner)\n"));
	RUN_STATUS("--json", NULL);
	EXPECT_EQ(2, occurrences("kept_by"));
	EXPECT_TRUE(shows("[\n        \"pin-call\"\n"));
}

static bool echoes(int terminal)
{
	struct termios settings;

	must(!tcgetattr(terminal, &settings));
	return settings.c_lflag & ECHO;
}

static pid_t start_on_terminal(int *keys, int *terminal)
{
	struct winsize size = { .ws_row = 24, .ws_col = 80 };

	if (!mkdir("/dev/pts", 0755))
		must(!mount("devpts", "/dev/pts", "devpts", 0, NULL));
	if (openpty(keys, terminal, NULL, NULL, &size))
		return -1;
	return start_top(*terminal, 0, (char *[]){ "buddyctl", "top", "--interval", "1000", NULL });
}

TEST_F(top, follows_the_arena_and_the_window_on_a_terminal)
{
	struct winsize small = { .ws_row = 12, .ws_col = 40 };
	int keys, terminal;
	pid_t pid;

	ALLOC(self->fd, .size = UNIT);
	pid = start_on_terminal(&keys, &terminal);
	ASSERT_GT(pid, 0);
	read_until(keys, FRAME_END);
	EXPECT_FALSE(echoes(terminal));

	/* The newcomer is the larger, but the first client keeps its letter. */
	ALLOC(open_arena(0, O_RDWR), .size = 2 * UNIT);
	ASSERT_EQ(1, write(keys, " ", 1));
	read_until(keys, FRAME_END);
	EXPECT_TRUE(shows(" (+1), "));
	EXPECT_TRUE(shows("COMMAND\r\n\033[KB "));

	ASSERT_EQ(0, ioctl(terminal, TIOCSWINSZ, &small));
	kill(pid, SIGWINCH);
	read_until(keys, "\033[H");
	ASSERT_EQ(1, write(keys, "q", 1));
	read_until(keys, LEAVE_SCREEN);
	EXPECT_EQ(small.ws_row - 1, occurrences("\n"));
	EXPECT_TRUE(ends_well(pid));
	EXPECT_TRUE(echoes(terminal));
}

TEST_F(top, signals_leave_the_terminal_as_it_was)
{
	int keys, terminal, status;
	pid_t pid = start_on_terminal(&keys, &terminal);

	ASSERT_GT(pid, 0);
	read_until(keys, FRAME_END);
	kill(pid, SIGTSTP);
	read_until(keys, LEAVE_SCREEN);
	ASSERT_EQ(pid, waitpid(pid, &status, WUNTRACED));
	EXPECT_TRUE(WIFSTOPPED(status) && echoes(terminal));

	kill(pid, SIGCONT);
	read_until(keys, FRAME_END);
	EXPECT_FALSE(echoes(terminal));
	kill(pid, SIGTERM);
	read_until(keys, LEAVE_SCREEN);
	EXPECT_TRUE(ends_well(pid));
	EXPECT_TRUE(echoes(terminal));
}

TEST_HARNESS_MAIN
