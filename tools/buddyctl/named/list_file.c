// SPDX-License-Identifier: MIT
/* The file of create --from. Each line is NAME SIZE [group=GROUP] [arena=ARENA]. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "../read/input.h"
#include "named.h"

#define BLANKS " \t"
#define SYNTAX \
	"expected NAME SIZE [group=GROUP] [arena=ARENA], with quotes around a name that has blanks"

struct line {
	char *rest;
	const char *wrong; /* NULL while all is well */
	const char *name, *size, *group, *arena;
};

/* @c follows a backslash. Returns what follows the escape. */
static char *unescape(struct line *line, char *c, char *out)
{
	if (*c == '\\' || *c == '"') {
		*out = *c;
		return c + 1;
	}
	if (*c == 'x' && isxdigit((unsigned char)c[1]) && isxdigit((unsigned char)c[2])) {
		*out = strtol((char[]){ c[1], c[2], '\0' }, NULL, 16);
		if (*out)
			return c + 3;
	}
	line->wrong = "inside double quotes, a backslash starts \\\\, \\\" or \\x01 to \\xff";
	return c;
}

/* Unquoted in place. NULL at the end of the line, or at a comment. */
static char *next_word(struct line *line)
{
	char *word = line->rest + strspn(line->rest, BLANKS), *c = word, *out = word;
	char quote = '\0';

	if (!*word || *word == '#')
		return NULL;
	while (*c && (quote || !strchr(BLANKS, *c))) {
		if (quote ? *c == quote : *c == '"' || *c == '\'')
			quote ^= *c++;
		else if (quote == '"' && *c == '\\')
			c = unescape(line, c + 1, out++);
		else
			*out++ = *c++;
	}
	if (quote && !line->wrong)
		line->wrong = "a quote is not closed";
	line->rest = c + !!*c;
	*out = '\0';
	return word;
}

static bool take_setting(const char *word, const char *key, const char **value)
{
	if (*value || strncmp(word, key, strlen(key)) != 0 || !word[strlen(key)])
		return false;
	*value = word + strlen(key);
	return true;
}

static struct line split(char *text)
{
	struct line line = { .rest = text };
	const char *word;

	line.name = next_word(&line);
	line.size = next_word(&line);
	if (line.name && !line.size && !line.wrong)
		line.wrong = SYNTAX;
	while (!line.wrong && (word = next_word(&line)))
		if (!take_setting(word, "group=", &line.group) &&
		    !take_setting(word, "arena=", &line.arena))
			line.wrong = SYNTAX;
	return line;
}

/* By its name, or by that of its device file. */
static bool is_called(struct buddyarena *arena, const char *device, const char *wanted)
{
	char *path = realpath(device, NULL), name[2 * BUDDY_ARENA_NAME_LEN];
	bool found = path && (!strcmp(wanted, path) || !strcmp(wanted, strrchr(path, '/') + 1));

	free(path);
	return found ||
	       (!buddyarena_sysfs_text(arena, "name", name, sizeof(name)) && !strcmp(wanted, name));
}

/* One bad line at boot must not cost the other blocks, so it goes on after a fault. */
int create_from_file(struct buddyarena *arena, const char *device, const char *path)
{
	struct input input;
	bool good = input_open(&input, path), opened = good;
	char *text;

	while (opened && (text = input_line(&input))) {
		struct line line = split(text);
		struct wanted_block wanted;
		struct fault fault;

		if (input.had_nul)
			line.wrong = "a NUL byte: this is not text";
		if (!line.wrong &&
		    (!line.name || (line.arena && !is_called(arena, device, line.arena))))
			continue;
		if (!line.wrong) {
			fault = parse_wanted(&wanted, line.name, line.size, line.group);
			if (!*fault.text)
				fault = create_block(arena, &wanted, true);
			line.wrong = *fault.text ? fault.text : NULL;
		}
		if (line.wrong)
			note("%s:%" PRIu64 ": %s", input.name, input.line, line.wrong);
		good &= !line.wrong;
	}
	good &= !input.failed;
	input_close(&input);
	return good ? EXIT_SUCCESS : EXIT_ERROR;
}
