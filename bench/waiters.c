// SPDX-License-Identifier: MIT
/* Many small requests that all wait for one deferred wipe. */
#include <err.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench.h"

#define FEW_CLIENTS 6
#define MANY_CLIENTS 60
#define GROWTH_LIMIT 12

/* From the first request until the last has been served. */
static u64 burst_ns(int nr_clients)
{
	struct buddy_arena_alloc request = { .size = KIB(16), .flags = BUDDY_ARENA_ALLOC_ASYNC };
	int owner = device_open(options.device), clients[MANY_CLIENTS];
	int nr_requests = nr_clients * BUDDY_ARENA_MAX_PENDING;
	struct buddy_arena_free all = { .flags = BUDDY_ARENA_FREE_DEFER };
	struct buddy_arena_event event;
	u64 ns;

	/* Only a block that has been mapped needs a wipe. */
	all.handle = device_alloc(owner, device_info(owner).arena_bytes, BUDDY_ARENA_PINNED).handle;
	munmap(map_and_touch(owner, device_mmap_offset(owner, all.handle), page_bytes(),
			     MAP_SHARED),
	       page_bytes());
	for (int i = 0; i < nr_clients; i++)
		clients[i] = device_open(options.device);

	/* That keeps the wiper from starting before all have asked. */
	set_priority(0, 1);
	if (ioctl(owner, BUDDY_ARENA_IOC_FREE, &all))
		err(2, "cannot free the arena");
	ns = now_ns();
	for (int i = 0; i < nr_requests; i++)
		if (ioctl(clients[i % nr_clients], BUDDY_ARENA_IOC_ALLOC, &request) ||
		    request.bytes)
			errx(2, "a request did not wait");
	for (int i = 0; i < nr_requests; i++)
		if (read(clients[i % nr_clients], &event, sizeof(event)) < 0 || event.result)
			errx(2, "a request that waited was refused");
	ns = now_ns() - ns;
	set_priority(0, 0);

	for (int i = 0; i < nr_clients; i++)
		close(clients[i]);
	close(owner);
	while (sysfs_read("wiping_bytes"))
		usleep(10000);
	return ns;
}

void table_waiters(void)
{
	u64 few_ns = burst_ns(FEW_CLIENTS), many_ns = burst_ns(MANY_CLIENTS);

	table_head("Waiting requests | Until all are served | Over the first row | Target | Met");
	cell_count(FEW_CLIENTS * BUDDY_ARENA_MAX_PENDING);
	cell_count(few_ns);
	end_row_at_most(few_ns, few_ns, 0);
	cell_count(MANY_CLIENTS * BUDDY_ARENA_MAX_PENDING);
	cell_count(many_ns);
	end_row_at_most(many_ns, few_ns, GROWTH_LIMIT);
}
