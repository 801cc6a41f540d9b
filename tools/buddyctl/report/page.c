// SPDX-License-Identifier: MIT
/* The report's page. It has no script, and loads nothing. */
#include "../print/escape.h"
#include "plot.h"

static const char head[] =
	"<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n"
	"<meta http-equiv='Content-Security-Policy' "
	"content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
	"<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
	"<style>\n"
	"body { font: 14px/1.45 system-ui, sans-serif; color: #1d2430; background: #fff;\n"
	"  max-width: 1100px; min-width: 720px; margin: 20px auto; padding: 0 16px }\n"
	"h1 { font-size: 22px; margin: 0; overflow-wrap: anywhere }\n"
	"h2 { font-size: 16px; margin: 22px 0 0 }\n"
	"p { margin: 2px 0 6px; color: #4d5666 }\n"
	".warning { color: #b3122e }\n"
	"dl { display: flex; flex-wrap: wrap; gap: 8px 36px; margin: 12px 0 }\n"
	"dt { color: #4d5666 } dd { margin: 0; font-size: 19px; font-weight: 600 }\n"
	"table { border-collapse: collapse }\n"
	"th, td { padding: 3px 14px; text-align: right; border-bottom: 1px solid #e3e6eb }\n"
	"svg { display: block; width: 100% }\n"
	"text { font-size: 12px; fill: #4d5666 } .count { font-size: 10px }\n"
	".middle { text-anchor: middle } .end { text-anchor: end }\n"
	".label { fill: #1d2430; stroke: #fff; stroke-width: 3; paint-order: stroke }\n"
	".grid { stroke: #e3e6eb } .frame { stroke: #8a93a3; fill: none }\n"
	".level { stroke: #1d2430 } .bound { stroke-dasharray: 7 4 }\n"
	".edged { stroke: #fff; stroke-width: .6 } .block:hover { fill: #000 }\n"
	".coarse { image-rendering: pixelated }\n"
	".live { color: #24569f } .room { color: #2f9e5b } .served { color: #6b7484 }\n"
	".moved, .move { color: #f08200 } .refused, .refusal { color: #d4163c }\n"
	".live, .moved, .refused, .move, .band { fill: currentColor }\n"
	".move, .refusal, .band, .dots { stroke: currentColor }\n"
	".band { fill-opacity: .3; stroke-linejoin: round }\n"
	".refusal { stroke-dasharray: 4 3; stroke-width: 1.3 }\n"
	".bold { stroke-width: 1.6 } .faint { stroke-width: .6; stroke-opacity: .6 }\n"
	".dots { stroke-width: 3; stroke-linecap: round } .dots.refused { stroke-width: 5 }\n"
	".legend { margin-left: 6.9%; font-size: 13px }\n"
	".legend span { margin-right: 14px; white-space: nowrap }\n"
	".legend i { display: inline-block; width: 11px; height: 11px; margin-right: 5px;\n"
	"  background: currentColor; print-color-adjust: exact }\n"
	"</style>\n";

static uint64_t bound_bytes(const struct trace *trace, uint64_t granule_bytes)
{
	uint64_t live = trace_peak_bytes(trace, granule_bytes, true) / granule_bytes, bytes;
	uint64_t block = round_bytes(trace->max_request_bytes, granule_bytes, true) / granule_bytes;

	if (live > BA_MAX_GRANULES ||
	    __builtin_mul_overflow(ba_guaranteed_granules(live, block), granule_bytes, &bytes))
		return 0;
	return bytes;
}

static void figure(FILE *file, const char *name, struct words value)
{
	fprintf(file, "<div><dt>%s</dt><dd>%s</dd></div>\n", name, value.text);
}

static void write_summary(const struct page *page)
{
	const struct replay *replay = page->replay;
	const struct setup *setup = &replay->setup;
	FILE *file = page->file;

	fputs("<h1>", file);
	put_html(file, replay->trace->name);
	fprintf(file, "</h1>\n<p>Policy %s, defragmenter %s, mobility %s, granules of %s.</p>\n",
		setup->policy->name, defrag_name(setup->defrag), mobility_name(setup->mobility),
		human_bytes(setup->granule_bytes).text);
	if (replay->trace->lost_events)
		fprintf(file,
			"<p class='warning'>The capture lost events (at least %s), so this may be wrong.</p>\n",
			grouped(replay->trace->lost_events).text);
	fputs("<dl>\n", file);
	figure(file, "Arena", human_bytes(setup->arena_bytes));
	figure(file, "Peak live", human_bytes(replay->peak_live_bytes));
	figure(file, "High water", human_bytes(replay->high_water_bytes));
	if (page->bound_bytes)
		figure(file, "Bound", human_bytes(page->bound_bytes));
	figure(file, "Requests", grouped(replay->requests));
	figure(file, "Refused", grouped(replay->refused));
	figure(file, "Moves", grouped(replay->moved_blocks));
	figure(file, "Moved", human_bytes(replay->moved_bytes));
	fputs("</dl>\n", file);
}

static void write_refusals(const struct page *page)
{
	const struct replay *replay = page->replay;
	FILE *file = page->file;

	fprintf(file, "<h2>%s</h2>\n<p>The first, at line %" PRIu64 " of the trace: ",
		replay->refused > MAX_REFUSALS ? "The first refusals" : "Refusals",
		replay->first_refusal.line);
	put_html(file, replay->first_refusal.why);
	fputs(".</p>\n<table>\n<tr><th>Operation</th><th>Block</th><th>Size, as rounded</th>"
	      "<th>Free</th><th>Largest free block</th></tr>\n",
	      file);
	for (uint64_t i = 0; i < min_u64(replay->refused, MAX_REFUSALS); i++) {
		const struct refused *refused = &page->history->refusals[i];

		fprintf(file,
			"<tr><td>%s</td><td>%" PRIu64
			"</td><td>%s</td><td>%s</td><td>%s</td></tr>\n",
			grouped(refused->op).text, refused->block.id,
			human_bytes(refused->block.bytes).text,
			human_bytes(refused->free_bytes).text,
			human_bytes(refused->largest_free_bytes).text);
	}
	fputs("</table>\n", file);
}

void page_write(FILE *file, const struct history *history, const struct replay *replay)
{
	const struct page page = { file, history, replay,
				   bound_bytes(replay->trace, replay->setup.granule_bytes) };

	fprintf(file, "%s<title>buddyctl: ", head);
	put_html(file, replay->trace->name);
	fputs("</title>\n</head>\n<body>\n", file);
	write_summary(&page);
	map_draw(&page);
	memory_draw(&page);
	room_draw(&page);
	sizes_draw(&page);
	if (replay->refused)
		write_refusals(&page);
	fputs("</body>\n</html>\n", file);
}
