// SPDX-License-Identifier: MIT
/* The report's picture of the arena over time. */
#include <math.h>
#include <stdlib.h>

#include "bitmap.h"
#include "plot.h"

#define MAP_HEIGHT 400
#define LANE_HEIGHT 16
#define LANE_PITCH 22
#define SHADES 32
#define COLUMNS_PER_ARROW 12 /* when there are too many moves to draw them all */
#define MAX_BOLD_ARROWS 40
#define MAX_REFUSAL_LINES 50
#define REFUSAL_LINE_GAP 10

/* From small blocks to large ones. They are about as dark, since paleness means emptiness. */
static const uint32_t colours[] = { 0x6a51b0, 0x3674c9, 0x1ba1b8, 0x37a06a, 0x8fa832 };

static unsigned int orders_per_class(const struct history *history)
{
	return (history->block_orders.most - history->block_orders.least) / LENGTH(colours) + 1;
}

static unsigned int class_of(const struct history *history, uint64_t order)
{
	const struct extent *orders = &history->block_orders;

	order = min_u64(max_u64(order, orders->least), orders->most);
	return (order - orders->least) / orders_per_class(history);
}

static void draw_stays(const struct plot *plot, uint64_t granule_bytes)
{
	const struct history *history = plot->history;

	for (const struct stay *stay = history->stays; stay < history->stays + history->nr_stays;
	     stay++) {
		const struct replay_block *block = &stay->block;
		double x = plot_x(plot, stay->from_op), width = plot_x(plot, stay->to_op) - x;
		double y = plot_y(plot, block->offset + block->bytes);
		double height = plot_y(plot, block->offset) - y;

		fprintf(plot->file,
			"<rect class='block%s' fill='#%06x' x='%.2f' y='%.2f' width='%.2f' height='%.2f'>"
			"<title>block %" PRIu64 ": %s at %" PRIu64 "</title></rect>\n",
			width > 3 && height > 3 ? " edged" : "",
			colours[class_of(history, order_of(block->bytes / granule_bytes))], x, y,
			fmax(width, 0.3), fmax(height, 0.3), block->id,
			human_bytes(block->bytes).text, block->offset);
	}
}

static uint32_t blend_with_white(uint32_t colour, unsigned int shade)
{
	uint32_t blend = 0;

	for (int shift = 0; shift < 24; shift += 8)
		blend |= (255 - (255 - (colour >> shift & 255)) * shade / (SHADES - 1)) << shift;
	return blend;
}

/* Whatever was live at all stays visible, because one small block can stand in a request's way. */
static uint8_t pixel_of(const struct history *history, struct raster_cell cell)
{
	const int faintest = SHADES / 6;

	if (cell.fill <= 0)
		return 0;
	return SHADES * class_of(history, lroundf(cell.weighted_order / cell.fill)) + faintest +
	       lroundf(cell.fill * (SHADES - 1 - faintest));
}

static void draw_raster(const struct plot *plot, const struct replay *replay)
{
	const struct history *history = plot->history;
	uint64_t row_bytes = replay->setup.granule_bytes << history->raster.row_shift;
	uint32_t rows = (replay->high_water_bytes - 1) / row_bytes + 1, palette[256] = { 0 };
	double height = MAP_HEIGHT * ratio(row_bytes, plot->top_bytes) * rows;
	uint8_t *pixels = xcalloc(rows, RASTER_COLUMNS);

	for (size_t i = 0; i < SHADES * LENGTH(colours); i++)
		palette[i] = blend_with_white(colours[i / SHADES], i % SHADES);
	for (size_t row = 0; row < rows; row++)
		for (size_t x = 0; x < RASTER_COLUMNS; x++)
			pixels[row * RASTER_COLUMNS + x] =
				pixel_of(history, history->raster.cells[x * history->nr_columns /
									RASTER_COLUMNS][row]);
	fprintf(plot->file,
		"<image class='%s' y='%.2f' width='%d' height='%.2f' preserveAspectRatio='none' href='",
		height >= rows ? "coarse" : "fine", MAP_HEIGHT - height, PLOT_WIDTH, height);
	bitmap_put_url(plot->file, pixels, RASTER_COLUMNS, rows, palette);
	fputs("'/>\n", plot->file);
	free(pixels);
}

static void draw_move(const struct plot *plot, const struct move *move)
{
	const struct replay_block *block = &move->block;
	double from = plot_y(plot, move->from_offset + block->bytes / 2);
	double to = plot_y(plot, block->offset + block->bytes / 2);

	fprintf(plot->file,
		"<path class='move' d='M%.1f %.1fV%.1fl-2.5 %dh5l-2.5 %d'><title>operation %s: "
		"block %" PRIu64 " of %s moved from %" PRIu64 " to %" PRIu64 "</title></path>\n",
		plot_x(plot, move->op), from, to, to < from ? 5 : -5, to < from ? -5 : 5,
		grouped(move->op).text, block->id, human_bytes(block->bytes).text,
		move->from_offset, block->offset);
}

static void draw_moves(const struct plot *plot, uint64_t count)
{
	const struct history *history = plot->history;
	const struct move *largest = NULL;

	if (count <= MAX_MOVES) {
		for (uint64_t i = 0; i < count; i++)
			draw_move(plot, &history->moves[i]);
		return;
	}
	for (unsigned int i = 0; i < history->nr_columns; i++) {
		const struct move *move = &history->columns[i].largest_move;

		if (move->block.bytes > (largest ? largest->block.bytes : 0))
			largest = move;
		if (largest && ((i + 1) % COLUMNS_PER_ARROW == 0 || i + 1 == history->nr_columns)) {
			draw_move(plot, largest);
			largest = NULL;
		}
	}
}

static uint64_t count_in(const struct history *history, unsigned int column, bool refusals)
{
	return refusals ? history->columns[column].refusals : history->columns[column].moves;
}

/* A bar for each column with moves or with refusals, above the map. */
static void draw_lane(const struct plot *plot, bool refusals)
{
	const char *word = refusals ? "refused" : "moved";
	int base = (refusals ? -LANE_PITCH : 0) - 10;
	const struct history *history = plot->history;
	uint64_t most = 0, marked = 0;
	double next_line_x = 0;

	for (unsigned int i = 0; i < history->nr_columns; i++) {
		most = max_u64(most, count_in(history, i, refusals));
		marked += !!count_in(history, i, refusals);
	}
	fprintf(plot->file,
		"<path class='grid' d='M0 %dH%d'/><text class='end' x='-8' y='%d'>%s</text>\n",
		base, PLOT_WIDTH, base - 3, word);
	for (unsigned int i = 0; i < history->nr_columns; i++) {
		uint64_t count = count_in(history, i, refusals);
		double x = plot_column_x(plot, i), width = plot_column_x(plot, i + 1) - x;
		double height = 4 + (LANE_HEIGHT - 4) * ratio(count, most);

		if (!count)
			continue;
		fprintf(plot->file,
			"<rect class='%s' x='%.1f' y='%.1f' width='%.1f' height='%.1f'>"
			"<title>%s %s, from operation %s</title></rect>\n",
			word, x, base - height, fmax(width, 2), height, grouped(count).text, word,
			grouped(column_start(history, i)).text);
		if (!refusals || marked > MAX_REFUSAL_LINES || x < next_line_x)
			continue;
		next_line_x = x + REFUSAL_LINE_GAP;
		fprintf(plot->file, "<path class='refusal' d='M%.1f %dV%d'/>\n", x + width / 2,
			base, MAP_HEIGHT);
	}
}

static void draw_legend(const struct page *page)
{
	const struct history *history = page->history;
	const struct extent *orders = &history->block_orders;

	fputs("<p class='legend'>\n", page->file);
	for (uint64_t order = orders->least; order <= orders->most;
	     order += orders_per_class(history)) {
		uint64_t last = min_u64(order + orders_per_class(history) - 1, orders->most);

		fprintf(page->file, "<span><i style='background:#%06x'></i>%s %s</span>\n",
			colours[class_of(history, order)],
			order == orders->least ? "blocks up to" : "to",
			human_bytes(page->replay->setup.granule_bytes << last).text);
	}
	legend_key(page->file, "moved",
		   page->replay->moved_blocks <= MAX_MOVES ?
			   "a move, from tail to head" :
			   "moves; arrows show only the largest of each stretch");
	legend_key(page->file, "refused", "refusals");
	fputs("</p>\n", page->file);
}

void map_draw(const struct page *page)
{
	const struct replay *replay = page->replay;
	uint64_t arena_bytes = replay->setup.arena_bytes, used_bytes = replay->high_water_bytes;
	bool cropped = used_bytes && used_bytes < arena_bytes / 3;
	bool exact = page->history->nr_stays <= MAX_STAYS;
	struct plot plot = { page->file, page->history, MAP_HEIGHT,
			     cropped ? used_bytes : arena_bytes, 0 };

	fprintf(page->file, "<h2>The arena over time</h2>\n<p>Offsets go up, and white is free. %s",
		exact ? "Each rectangle is a block; point at one for its figures." :
			"Each dot is a mean over many blocks: the paler, the less of it was live.");
	if (cropped)
		fprintf(page->file,
			" Only the lowest %s is shown, because the rest was never used.",
			human_bytes(used_bytes).text);
	fputs("</p>\n", page->file);
	svg_begin(page->file, "map", "The arena over time", MAP_HEIGHT, 2 * LANE_PITCH + 8);
	plot_axes(&plot);
	if (exact)
		draw_stays(&plot, replay->setup.granule_bytes);
	else
		draw_raster(&plot, replay);
	fprintf(page->file, "<path class='frame' d='M0 0H%dV%d'/>\n", PLOT_WIDTH, MAP_HEIGHT);
	fprintf(page->file, "<g class='%s'>\n",
		replay->moved_blocks > MAX_BOLD_ARROWS ? "faint" : "bold");
	draw_moves(&plot, replay->moved_blocks);
	fputs("</g>\n", page->file);
	draw_lane(&plot, false);
	draw_lane(&plot, true);
	fputs("</svg>\n", page->file);
	draw_legend(page);
}
