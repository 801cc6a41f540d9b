/* SPDX-License-Identifier: MIT */
/*
 * The library that buddyctl run preloads.
 *
 * A program asks a V4L2 driver for buffers of V4L2_MEMORY_MMAP. The library asks the driver for as
 * many of V4L2_MEMORY_DMABUF instead, learns their sizes, and makes a dma-buf of a block of the
 * arena for each plane. The queue is then "served". In each later call the library swaps the one
 * kind of memory for the other, and it answers mmap() and VIDIOC_EXPBUF from the dma-bufs. The
 * state of each buffer stays in the kernel, which also finds nearly every error.
 *
 * A queue belongs to an open file, which can have any number of descriptors. The library does not
 * follow them as they are duplicated. It marks the open file itself (file.c), and reads that mark
 * through whichever descriptor it is handed. When a marked descriptor is closed, it looks whether
 * the process has another, and lets the buffers go if not (closing.c). A child of fork() inherits
 * the table, and any other process that is given the file fetches the dma-bufs (adopt.c).
 *
 * Calls go down this list:
 *
 *   hooks.c, syscall.c				 the symbols that hide the C library's
 *   ioctl.c					 which ioctls are ours
 *   request.c, exchange.c, map.c, heap.c	 the program's calls
 *   batch.c
 *   closing.c, adopt.c, driver.c
 *   queue.c					 the table of served queues, and its lock
 *   block.c, file.c				 the arena, and the marks
 *   settings.c, system.c
 *
 * Functions return 0 or a negative errno, as system calls do, unless they say otherwise.
 */
#ifndef RUN_H
#define RUN_H

/* videodev2.h needs this first. */
#include <time.h>

#include <limits.h>
#include <linux/videodev2.h>

#include "system.h"

/* settings.c */

struct settings {
	char device[PATH_MAX];
	unsigned int max_buffers; /* for each queue */
	bool cached;
	bool verbose;
};

const struct settings *settings(void);

/* Both write a line to standard error, the second only under --verbose. */
void complain(const char *format, ...) PRINTF(1);
void report(const char *format, ...) PRINTF(1);

/* file.c */

/* An open file of a V4L2 node. */
struct file {
	unsigned int minor;
	int mark; /* 0 if it has no served queue */
	pid_t marker; /* the process that marked it, or 0 once that has gone */
};

#define VIDEO_MAJOR 81
#define FILE_MARKS 64

bool file_is_marked(int fd);
/* False if @fd is no V4L2 node. */
bool file_identify(int fd, struct file *file);
/* Whether @seen, from file_identify(), is the marked file @known. */
bool file_is(const struct file *seen, const struct file *known);
/* A @mark of 0 takes the mark away. */
int file_mark(int fd, struct file *file, int mark);

struct label {
	char text[48];
};

/* Such as "video0 capture". */
struct label file_label(const struct file *file, uint32_t type);

/* block.c */

struct plane {
	int dmabuf;
	uint32_t length; /* as the driver gave it */
	uint64_t handle; /* 0 in a process that did not allocate the block */
};

/* The arena is open from the first get to the last put, which is due even if the get fails. */
int arena_get(void);
void arena_put(void);
int *arena_descriptor(void);
/* In a new child, which must not keep its parent's handles alive. */
void arena_disown(void);

/* Of these, only the first may be called without the lock. */
int block_alloc(struct plane *plane, uint32_t length, bool cached, const char *name);
void block_free(struct plane *plane);
/* Returns a new descriptor. @flags are those of VIDIOC_EXPBUF. */
int block_export(const struct plane *plane, uint32_t flags);
/* Says why block_alloc() gave @error. */
void block_explain(int error, uint32_t length, char *text, size_t size);

/* queue.c */

struct buffer {
	unsigned int nr_planes; /* 0 if the queue has no buffer of this index */
	uint32_t hints; /* V4L2_BUF_FLAG_NO_CACHE_*, as it was last queued */
	struct plane planes[VIDEO_MAX_PLANES];
};

struct mapping {
	uintptr_t start, end;
	uint32_t index;
};

/* What is settled when a queue gets its first buffer. */
struct queue_kind {
	uint32_t type;
	bool per_file; /* memory-to-memory; else all opens of the node share the queue */
	bool takes_hints; /* the driver has V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS */
	bool non_coherent; /* and the program gave V4L2_MEMORY_FLAG_NON_COHERENT */
};

struct queue {
	struct file file;
	struct queue_kind kind;
	int last_fd; /* where its file was last seen */
	bool seen; /* for closing.c */
	ARRAY(struct buffer) buffers; /* by index */
	ARRAY(struct mapping) mappings;
};

typedef ARRAY(struct queue) queue_table;

/*
 * One lock guards the table, all that hangs from it, and the arena's descriptor. It is never held
 * while a driver or the arena waits. Taking it fails in a signal handler whose thread has it, and
 * the call is then passed on. The rest of queue.c needs the lock, but for any_queue() and
 * in_vfork().
 */
bool table_lock(void);
void table_unlock(void);
queue_table *table(void);
bool any_queue(void);
/* Whether this process only borrows the table's memory, and has descriptors of its own. */
bool in_vfork(void);

/* Whether calls on @file reach @queue. */
bool queue_is_behind(const struct queue *queue, const struct file *file);
struct queue *queue_find(const struct file *file, uint32_t type);
/* The table's copy of a marked file that has a queue, or NULL. */
const struct file *known_file(const struct file *file);
/* Marks the file, unless it has a queue already. False if its node has no mark left. */
bool queue_mark(int fd, struct file *file);
/* NULL if there is no memory. */
struct queue *queue_add(int fd, const struct file *file, const struct queue_kind *kind);
/* Makes room for the buffers below @end. A new queue that cannot have it is removed. */
bool queue_extend(struct queue *queue, uint32_t end);
/* NULL if @queue is, or has no such buffer. */
struct buffer *queue_buffer(const struct queue *queue, uint32_t index);
unsigned int queue_count(const struct queue *queue);
/* Frees buffers. With the last goes the queue, and another takes its place in the table. */
void queue_remove(struct queue *queue, uint32_t first, uint32_t count);
/* Takes the mark away, if @file has no queue left. */
void queue_unmark(int fd, struct file *file);
/* Calls @visit for each descriptor that is the library's own. */
void each_own_descriptor(void (*visit)(int *fd, void *context), void *context);

static inline bool is_cached(const struct queue_kind *kind)
{
	return kind->non_coherent || settings()->cached;
}

static inline bool is_video(uint32_t type)
{
	return type == V4L2_BUF_TYPE_VIDEO_CAPTURE || type == V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE ||
	       type == V4L2_BUF_TYPE_VIDEO_OUTPUT || type == V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE;
}

/* driver.c */

struct sizes {
	unsigned int nr_planes;
	uint32_t lengths[VIDEO_MAX_PLANES];
};

/* Why the node has no use for contiguous memory, or NULL if it may have. */
const char *driver_needs_no_arena(int fd, const struct file *file);
bool driver_is_memory_to_memory(int fd);
int driver_sizes(int fd, uint32_t type, uint32_t index, struct sizes *sizes);

/* batch.c */

/* The buffers for one request, until they are the queue's. These calls take the lock. */
struct batch {
	int fd;
	struct file *file;
	struct queue_kind kind;
	struct label label;
	struct sizes sizes;
	ARRAY(struct buffer) buffers;
	int error; /* why there are fewer than were wanted */
	uint32_t refused_length;
};

void batch_begin(struct batch *batch, int fd, struct file *file, const struct queue_kind *kind);
/* Allocates or frees to have @count buffers of @sizes, or as many as the arena gives. */
void batch_fill(struct batch *batch, const struct sizes *sizes, uint32_t count);
/* The same, for buffers that the driver has just made. */
void batch_match(struct batch *batch, uint32_t first, uint32_t count);
/* Hands the buffers to the queue, if there are @count of them. */
bool batch_install(struct batch *batch, uint32_t first, uint32_t count);
/* Says why the batch is short: always with a @consequence, and else only under --verbose. */
void batch_explain(const struct batch *batch, const char *consequence);
void batch_end(struct batch *batch);

/* adopt.c */

/* Lets other processes that are given the file find a plane. */
void offer_plane(const struct file *file, const struct queue_kind *kind, uint32_t index,
		 unsigned int plane, int dmabuf);
/* If another process marked @file, takes copies of its dma-bufs. With @needed, a failure is told. */
void adopt_queues(int fd, const struct file *file, bool needed);

/* closing.c */

/* Frees the queues whose files this process no longer has. */
void forget_closed_files(void);

enum closing {
	CLOSING_OTHER,
	CLOSING_MARKED, /* it may be the last of a served file */
	CLOSING_OWN, /* the program never opened this one, so it must get EBADF */
};

enum closing before_close(int fd);
/* Before dup2() onto @fd. One of the library's own is moved away, if that is possible. */
enum closing before_replace(int fd);
/* Returns @result, which is the call's. */
long after_close(enum closing closing, long result);
/* close_range(), which spares the library's own descriptors. */
int close_others(unsigned int first, unsigned int last, unsigned int flags);

/* request.c and exchange.c: the ioctls, on a V4L2 node and with an argument that is not NULL */

#ifndef VIDIOC_REMOVE_BUFS /* before Linux 6.10 */
struct v4l2_remove_buffers {
	uint32_t index, count, type, reserved[13];
};
#define VIDIOC_REMOVE_BUFS _IOWR('V', 104, struct v4l2_remove_buffers)
#endif

int request_buffers(int fd, struct file *file, struct v4l2_requestbuffers *request);
int create_buffers(int fd, struct file *file, struct v4l2_create_buffers *create);
int remove_buffers(int fd, struct file *file, struct v4l2_remove_buffers *remove);
int export_buffer(int fd, const struct file *file, struct v4l2_exportbuffer *export);
/* These take each layout of struct v4l2_buffer for which is_buffer_layout() holds. */
int give_buffer(int fd, const struct file *file, unsigned int command, void *argument);
int get_buffer(int fd, const struct file *file, unsigned int command, void *argument);
bool is_buffer_layout(size_t bytes);

/* ioctl.c, map.c and heap.c. What returns false has done nothing, and the call is passed on. */

bool serve_ioctl(int fd, unsigned int command, void *argument, long *result);
bool serve_mmap(void *address, size_t bytes, int protection, int flags, int fd, uint64_t offset,
		long *result);
void before_munmap(void *address, size_t bytes);
/* These two need the lock. */
uint32_t map_offset(const struct queue *queue, uint32_t index, unsigned int plane);
bool is_mapped(const struct queue *queue, uint32_t index);

/* The arena's path if @path names the CMA heap, and else @path. */
const char *heap_or_arena(int directory, const char *path);

#endif
