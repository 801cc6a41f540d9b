// SPDX-License-Identifier: MIT
/* usage: exporter HEAP...  Takes a buffer from each heap, and prints which driver served it. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "../device/lib/calls.h"

static void print_exporter(const char *heap_path)
{
	char path[64], text[512], name[64];
	int heap = open(heap_path, O_RDONLY);
	int dmabuf = heap < 0 ? -errno : heap_alloc(heap, MIB);
	const char *line;

	if (dmabuf < 0) {
		puts(strerror(-dmabuf));
		return;
	}
	snprintf(path, sizeof(path), "/proc/self/fdinfo/%d", dmabuf);
	must(!read_text(path, text, sizeof(text)));
	line = strstr(text, "exp_name:");
	must(line && sscanf(line, "exp_name: %63s", name) == 1);
	puts(name);
}

int main(int argc, char **argv)
{
	for (int i = 1; i < argc; i++)
		print_exporter(argv[i]);
	return 0;
}
