// SPDX-License-Identifier: MIT
/* buddyctl record */
#include <errno.h>
#include <string.h>

#include "../print/output_file.h"
#include "../watch/session.h"

struct recording {
	struct session session;
	struct output *output;
	int error;
};

static bool write_event(struct session *session, const char *line)
{
	struct recording *recording = (struct recording *)session;

	if (fprintf(recording->output->file, "%s\n", line) < 0)
		recording->error = errno;
	return !recording->error;
}

int record_command(const struct options *options)
{
	struct recording recording = { .session.take = write_event };
	struct session *session = &recording.session;

	recording.output = output_open(options->output ? options->output : "-", NULL);
	session->owns_stdout = recording.output->file == stdout;
	session_run(session, options);
	if (recording.error)
		die("cannot write %s: %s", recording.output->path, strerror(recording.error));

	/* In ftrace's words, so that whoever replays the file is warned too. */
	if (session->lost_events)
		fprintf(recording.output->file, "# [LOST %" PRIu64 " EVENTS]\n",
			session->lost_events);
	output_close(recording.output);
	note("recorded %" PRIu64 " event%s", session->events, session->events == 1 ? "" : "s");
	if (session->blocks_before)
		note("the recording lacks the requests for what was live at its start: %" PRIu64
		     " block%s",
		     session->blocks_before, session->blocks_before == 1 ? "" : "s");
	return session->exit_status;
}
