// SPDX-License-Identifier: MIT
/* One frame of buddyctl top. */
#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "../print/escape.h"
#include "snapshot.h"

#define MAP_ROWS 8
#define MAP_LABEL_COLUMNS 11
#define MAX_BLOCK_ROWS 40
#define PLAIN_BLOCK_ROWS 10

struct frame {
	const struct screen *screen;
	const struct snapshot *snapshot;
	unsigned int rows_left;
	bool started;
};

struct cell {
	uint64_t bytes;
	uint64_t client_bytes, most_bytes; /* of the client at hand, and of the one that leads */
	char client_letter, letter;
};

/* Returns false once the screen is full. A newline after the last row would scroll it. */
static bool begin_row(struct frame *frame)
{
	if (!frame->rows_left)
		return false;
	frame->rows_left--;
	if (frame->started)
		putchar('\n');
	if (frame->screen->terminal)
		fputs("\033[K", stdout);
	frame->started = true;
	return true;
}

static void PRINTF(2) row(struct frame *frame, const char *format, ...)
{
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	if (begin_row(frame))
		put_plain(stdout, text);
}

static uint64_t value(const struct frame *frame, const char *name)
{
	return device_value(frame->snapshot->arena, name);
}

static struct words bytes_in(const struct frame *frame, const char *name)
{
	return human_bytes(value(frame, name));
}

static struct words with_change(const struct frame *frame, uint64_t now, uint64_t before)
{
	struct words words;

	if (frame->snapshot->takes > 1)
		snprintf(words.text, sizeof(words.text), "%" PRIu64 " (+%" PRIu64 ")", now,
			 now - before);
	else
		snprintf(words.text, sizeof(words.text), "%" PRIu64, now);
	return words;
}

static void draw_figures(struct frame *frame)
{
	const struct counters *now = &frame->snapshot->now, *before = &frame->snapshot->before;
	const struct buddy_arena_info *info = &frame->snapshot->info;

	row(frame, "%s: %s, policy %s, defragmenter %s", frame->snapshot->device,
	    human_bytes(info->arena_bytes).text, info->policy, info->defrag);
	if (info->flags & BUDDY_ARENA_INFO_LENT)
		row(frame, "Lent     the system has the memory until the next request");
	row(frame, "Free     %s, largest free block %s", human_bytes(info->free_bytes).text,
	    human_bytes(info->largest_free_bytes).text);
	row(frame, "Live     %s, peak %s; wiping %s, held %s, contracts %s",
	    bytes_in(frame, "live_bytes").text, bytes_in(frame, "peak_live_bytes").text,
	    bytes_in(frame, "wiping_bytes").text, bytes_in(frame, "held_bytes").text,
	    bytes_in(frame, "contract_bytes").text);
	row(frame, "Served   %s, %" PRIu64 " after moves; %" PRIu64 " waiting",
	    with_change(frame, now->served, before->served).text, now->after_moves,
	    value(frame, "waiting_requests"));
	row(frame,
	    "Refused  %s: %" PRIu64 " no space, %" PRIu64 " immovable, %" PRIu64
	    " over quota, %" PRIu64 " timed out",
	    with_change(frame, now->refused, before->refused).text, now->no_space, now->immovable,
	    now->over_quota, now->timed_out);
	row(frame,
	    "Moves    %s, %s; owners asked %" PRIu64 ", refusing %" PRIu64 ", silent %" PRIu64,
	    with_change(frame, now->moved_blocks, before->moved_blocks).text,
	    bytes_in(frame, "stats/moved_bytes").text, value(frame, "stats/move_requests"),
	    value(frame, "stats/move_refusals"), value(frame, "stats/move_timeouts"));
}

/* A client's blocks come together, so one running sum in each cell finds who has most of it. */
static void mark_block(struct cell *cells, uint64_t cell_bytes,
		       const struct buddy_arena_entry *block, char letter)
{
	uint64_t end = block->offset + block->bytes;

	for (uint64_t i = block->offset / cell_bytes; i * cell_bytes < end; i++) {
		uint64_t bytes =
			min_u64(end, (i + 1) * cell_bytes) - max_u64(block->offset, i * cell_bytes);
		struct cell *cell = &cells[i];

		cell->bytes += bytes;
		cell->client_bytes =
			bytes + (cell->client_letter == letter ? cell->client_bytes : 0);
		cell->client_letter = letter;
		if (cell->client_bytes > cell->most_bytes) {
			cell->most_bytes = cell->client_bytes;
			cell->letter = letter;
		}
	}
}

static void put_letter(const struct frame *frame, char letter)
{
	if (frame->screen->colour && isalpha(letter))
		printf("\033[3%dm%c\033[m", 1 + (toupper(letter) - 'A' + 1) % 6, letter);
	else
		putchar(letter);
}

static void draw_map(struct frame *frame)
{
	const struct snapshot *snapshot = frame->snapshot;
	uint64_t arena_bytes = snapshot->info.arena_bytes, width = 16, cell_bytes, count;
	unsigned int rows = min_u64(max_u64(frame->rows_left / 4, 1), MAP_ROWS);
	struct cell *cells;

	/* Powers of two, so that buddies line up. */
	while (2 * width + MAP_LABEL_COLUMNS < frame->screen->columns)
		width *= 2;
	cell_bytes = round_bytes((arena_bytes - 1) / (rows * width) + 1,
				 snapshot->info.granule_bytes, true);
	count = (arena_bytes - 1) / cell_bytes + 1;
	cells = xcalloc(count, sizeof(*cells));
	for (size_t i = 0; i < snapshot->nr_clients; i++)
		for (size_t j = 0; j < snapshot->clients[i].nr_blocks; j++)
			mark_block(cells, cell_bytes, &snapshot->clients[i].blocks[j],
				   snapshot->clients[i].letter);

	row(frame, "Map      %s a cell: A full, a part full, . free, ~ freed but not yet back",
	    human_bytes(cell_bytes).text);
	for (uint64_t first = 0; first < count && begin_row(frame); first += width) {
		printf("%*s ", MAP_LABEL_COLUMNS - 1, human_bytes(first * cell_bytes).text);
		for (uint64_t i = first; i < min_u64(first + width, count); i++) {
			bool full =
				cells[i].bytes >= min_u64(cell_bytes, arena_bytes - i * cell_bytes);
			char letter = cells[i].bytes ? cells[i].letter : '.';

			put_letter(frame, full ? letter : tolower(letter));
		}
	}
	free(cells);
	if (snapshot->unlisted_blocks)
		row(frame, "Blocks shown as free: %" PRIu64 "; other users' need CAP_SYS_ADMIN",
		    snapshot->unlisted_blocks);
}

static struct names holder_of(const struct client *client)
{
	const struct buddy_arena_entry *block = client->blocks;
	struct names name;

	if (client->owner == FREED_OWNER)
		return (struct names){ "(freed)" };
	if (is_device_buffer(block)) {
		snprintf(name.text, sizeof(name.text), "%.*s (device)", BUDDY_ARENA_NAME_LEN,
			 block->name);
		return name;
	}
	if (!block->client_id && !is_heap_buffer(block))
		return (struct names){ "(no handle)" };
	snprintf(name.text, sizeof(name.text), "%s%s", command_of(block->pid).text,
		 is_heap_buffer(block) ? " (heap)" : "");
	return name;
}

static void draw_clients(struct frame *frame)
{
	const struct snapshot *snapshot = frame->snapshot;
	size_t shown = min_u64(snapshot->nr_clients, frame->rows_left / 2);

	row(frame, "  %7s %7s %6s %7s %10s %10s  %s", "CLIENT", "PID", "UID", "BLOCKS", "MEMORY",
	    "IMMOVABLE", "COMMAND");
	for (size_t i = 0; i < shown; i++) {
		const struct client *client = &snapshot->clients[i];
		const struct buddy_arena_entry *block = client->blocks;
		char owner[64];

		if (block->client_id)
			snprintf(owner, sizeof(owner), "%7" PRIu64 " %7u %6u",
				 (uint64_t)block->client_id, block->pid, block->uid);
		else if (is_heap_buffer(block))
			snprintf(owner, sizeof(owner), "%7s %7u %6u", "-", block->pid, block->uid);
		else
			snprintf(owner, sizeof(owner), "%7s %7s %6s", "-", "-", "-");
		row(frame, "%c %s %7zu %10s %10s  %s", client->letter, owner, client->nr_blocks,
		    human_bytes(client->bytes).text, human_bytes(client->immovable_bytes).text,
		    holder_of(client).text);
	}
	if (shown < snapshot->nr_clients)
		row(frame, "  and %zu more", snapshot->nr_clients - shown);
}

struct ranked {
	const struct buddy_arena_entry *block;
	char letter;
};

/* Fills @ranks, which has room for one more than @most. Returns how many there are. */
static size_t rank_blocks(const struct snapshot *snapshot, struct ranked *ranks, size_t most)
{
	size_t count = 0;

	for (size_t i = 0; i < snapshot->nr_clients; i++) {
		const struct client *client = &snapshot->clients[i];

		if (is_heap_buffer(client->blocks))
			continue;
		for (size_t j = 0; j < min_u64(client->nr_blocks, most); j++) {
			size_t at = count;

			for (; at && ranks[at - 1].block->bytes < client->blocks[j].bytes; at--)
				ranks[at] = ranks[at - 1];
			ranks[at] = (struct ranked){ &client->blocks[j], client->letter };
			count += count < most;
		}
	}
	return count;
}

static void draw_blocks(struct frame *frame)
{
	struct ranked ranks[MAX_BLOCK_ROWS + 1];
	size_t count = rank_blocks(frame->snapshot, ranks,
				   frame->screen->rows ? MAX_BLOCK_ROWS : PLAIN_BLOCK_ROWS);

	if (!count)
		return;
	begin_row(frame);
	row(frame, "  %10s %10s  %-8s  %s", "OFFSET", "SIZE", "MOBILITY", "NAME");
	for (size_t i = 0; i < count; i++) {
		const struct buddy_arena_entry *block = ranks[i].block;
		struct reasons reasons = reasons_of(block);
		/* The mobility has a column of its own. */
		struct names kept = reasons_text(&reasons, block->mobility == BUDDYARENA_PINNED);

		row(frame, "%c %10s %10s  %-*s%s%s%s%s%s", ranks[i].letter,
		    human_bytes(block->offset).text, human_bytes(block->bytes).text,
		    *block->name || *kept.text ? 10 : 0, mobility_name(block->mobility),
		    entry_name(block).text, *block->name && *kept.text ? " " : "",
		    *kept.text ? "(kept by: " : "", kept.text, *kept.text ? ")" : "");
	}
}

static void draw_heap_buffer(struct frame *frame, const struct buddy_arena_entry *block,
			     char letter)
{
	struct reasons reasons = reasons_of(block);

	row(frame, "%c %10s %10s %7u  %-15s  %-*s%s", letter, human_bytes(block->offset).text,
	    human_bytes(block->bytes).text, block->pid, command_of(block->pid).text,
	    *block->name ? 14 : 0, *reasons.words ? reasons_text(&reasons, 0).text : "-",
	    entry_name(block).text);
}

static void draw_heap_buffers(struct frame *frame)
{
	const struct snapshot *snapshot = frame->snapshot;
	size_t count = 0, shown = 0;

	for (const struct client *client = snapshot->clients;
	     client < snapshot->clients + snapshot->nr_clients; client++) {
		for (size_t i = 0; i < client->nr_blocks && is_heap_buffer(client->blocks); i++) {
			if (!count++) {
				begin_row(frame);
				row(frame, "  %10s %10s %7s  %-15s  %-14s%s", "OFFSET", "SIZE",
				    "PID", "COMMAND", "KEPT BY", "HEAP BUFFER");
			}
			if (frame->rows_left < 2)
				continue;
			draw_heap_buffer(frame, &client->blocks[i], client->letter);
			shown++;
		}
	}
	if (shown < count)
		row(frame, "  and %zu more, which buddyctl status lists", count - shown);
}

void screen_draw(const struct screen *screen, const struct snapshot *snapshot)
{
	struct frame frame = { screen, snapshot, screen->rows ? screen->rows : UINT32_MAX, false };

	if (screen->terminal)
		fputs("\033[H", stdout);
	draw_figures(&frame);
	draw_map(&frame);
	if (snapshot->nr_clients) {
		begin_row(&frame);
		draw_clients(&frame);
		draw_heap_buffers(&frame);
		draw_blocks(&frame);
	}
	fputs(!screen->terminal ? "\n" : frame.rows_left ? "\n\033[J" : "", stdout);
}
