// SPDX-License-Identifier: MIT
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "clean.h"
#include "load.h"

#define PARAMS_LEN 512
#define MAX_COUNTERS 64

/* Each test runs in a process of its own, so this is shared. */
static struct {
	char params[PARAMS_LEN]; /* empty unless the load can be used again */
	bool loaded;
	struct {
		char name[64];
		__u64 value;
	} start[MAX_COUNTERS];
} * state;

static const char *const busy_states[] = {
	"live_bytes", "wiping_bytes", "held_bytes", "reserved_bytes", "contract_bytes", NULL,
};
static const char *const users[] = { "blocks", "clients", "contracts", "waiting_requests", NULL };

__attribute__((constructor)) static void share_state(void)
{
	state = shared_memory(sizeof(*state));
}

__attribute__((destructor)) static void unload_at_exit(void)
{
	if (clean_up_if_harness() && state->loaded && module_unload())
		die("the module does not unload");
}

const char *module_path(void)
{
	return getenv("BUDDY_ARENA_KO");
}

int module_load(const char *format, ...)
{
	const char *path = module_path();
	char params[PARAMS_LEN];
	va_list args;
	int fd, error;

	va_start(args, format);
	vsnprintf(params, sizeof(params), format, args);
	va_end(args);

	must(path);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	must(fd >= 0);
	error = syscall(SYS_finit_module, fd, params, 0) ? -errno : 0;
	close(fd);
	if (!error)
		state->loaded = true;
	return error;
}

static int try_unload(void)
{
	return syscall(SYS_delete_module, "buddy_arena", O_NONBLOCK) && errno != ENOENT ? -errno :
											  0;
}

int module_unload(void)
{
	int error;

	arena_spoil();
	if (!eventually((error = try_unload()) != -EWOULDBLOCK) || error)
		return error;
	state->loaded = false;
	return 0;
}

static bool shell(const char *script, const char *argument)
{
	pid_t pid = fork();
	int status;

	must(pid >= 0);
	if (!pid) {
		execlp("sh", "sh", "-c", script, argument, NULL);
		_exit(127);
	}
	return waitpid(pid, &status, 0) == pid && !status;
}

bool modprobe(const char *name_and_params)
{
	if (shell("modprobe $0 2>/dev/null", name_and_params))
		return true;
	if (shell("grep -Eqs \"(^|/)${0%% *}\\.ko\" /lib/modules/$(uname -r)/modules.dep",
		  name_and_params))
		die("modprobe %s failed", name_and_params);
	return false;
}

static __u64 counter(const char *name)
{
	char file[80];

	snprintf(file, sizeof(file), "stats/%.63s", name);
	return sysfs(file);
}

void count_from_here(void)
{
	DIR *stats = opendir(sysfs_path(0, "stats"));
	struct dirent64 *entry;
	unsigned int i = 0;

	must(stats);
	while ((entry = readdir64(stats))) {
		if (entry->d_name[0] == '.')
			continue;
		must(i < MAX_COUNTERS);
		snprintf(state->start[i].name, sizeof(state->start[i].name), "%.63s",
			 entry->d_name);
		state->start[i++].value = counter(entry->d_name);
	}
	closedir(stats);
}

__u64 counted(const char *name)
{
	for (unsigned int i = 0; i < MAX_COUNTERS; i++)
		if (!strcmp(state->start[i].name, name))
			return counter(name) - state->start[i].value;
	return counter(name);
}

static __u64 sum(unsigned int arena, const char *const *files)
{
	__u64 total = 0;

	for (; *files; files++)
		total += sysfs_of(arena, *files);
	return total;
}

static void report_nonzero(unsigned int arena, const char *const *files)
{
	for (; *files; files++)
		if (sysfs_of(arena, *files))
			fprintf(stderr, "#   %s: %s\n", *files, sysfs_text_of(arena, *files));
}

static bool is_whole(unsigned int arena)
{
	return sysfs_of(arena, "free_bytes") == sysfs_of(arena, "arena_bytes") &&
	       !sum(arena, users) && !sum(arena, busy_states);
}

void arena_provide(__u64 bytes, const char *params)
{
	char all[PARAMS_LEN];

	snprintf(all, sizeof(all), "size=%llu " PATIENT_PARAMS " %s", bytes, params);
	if (!strcmp(all, state->params) && is_whole(0)) {
		count_from_here();
		return;
	}
	must(!module_unload());
	if (module_load("%s", all))
		die("the module does not load with %s", all);
	must(!chmod("/dev/buddy_arena0", 0666));
	memcpy(state->params, all, sizeof(all));
	memset(state->start, 0, sizeof(state->start));
}

void arena_spoil(void)
{
	state->params[0] = '\0';
}

bool arenas_are_whole(void)
{
	for (unsigned int arena = 0; !access(sysfs_path(arena, ""), F_OK); arena++) {
		if (eventually(is_whole(arena)))
			continue;
		fprintf(stderr, "# arena %u is not whole: %llu of %llu bytes are free\n", arena,
			sysfs_of(arena, "free_bytes"), sysfs_of(arena, "arena_bytes"));
		report_nonzero(arena, busy_states);
		report_nonzero(arena, users);
		arena_spoil();
		return false;
	}
	return true;
}

unsigned int count_arenas(void)
{
	unsigned int count = 0;

	while (!access(sysfs_path(count, ""), F_OK))
		count++;
	return count;
}

unsigned int arena_named(const char *name)
{
	for (unsigned int arena = 0; arena < count_arenas(); arena++)
		if (!strcmp(sysfs_text_of(arena, "name"), name))
			return arena;
	die("no arena is named %s", name);
}

bool bytes_add_up(void)
{
	return sysfs("free_bytes") + sum(0, busy_states) == sysfs("arena_bytes");
}

const char *sysfs_path(unsigned int arena, const char *file)
{
	static __thread char path[320];

	snprintf(path, sizeof(path), "/sys/class/misc/buddy_arena%u/%s", arena, file);
	return path;
}

const char *sysfs_text_of(unsigned int arena, const char *file)
{
	static __thread char text[512];

	if (read_text(sysfs_path(arena, file), text, sizeof(text)))
		die("cannot read %s", sysfs_path(arena, file));
	return text;
}

__u64 sysfs_of(unsigned int arena, const char *file)
{
	const char *text = sysfs_text_of(arena, file);
	char *end;
	__u64 value = strtoull(text, &end, 10);

	if (end == text || *end)
		die("%s holds '%s', not a number", file, text);
	return value;
}

const char *sysfs_text(const char *file)
{
	return sysfs_text_of(0, file);
}

__u64 sysfs(const char *file)
{
	return sysfs_of(0, file);
}

int sysfs_write(const char *file, const char *text)
{
	arena_spoil();
	return write_text(sysfs_path(0, file), text);
}

void sysfs_set(const char *file, __u64 value)
{
	char text[24];

	snprintf(text, sizeof(text), "%llu", value);
	if (sysfs_write(file, text))
		die("cannot set %s to %s", file, text);
}

int log_open(void)
{
	int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);

	must(log >= 0 && lseek(log, 0, SEEK_END) >= 0);
	return log;
}

const char *log_read(int log)
{
	static char text[16384];
	size_t used = 0;
	ssize_t length;

	while ((length = read(log, text + used, sizeof(text) - 1 - used)) > 0)
		used += length;
	text[used] = '\0';
	return text;
}
