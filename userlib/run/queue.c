// SPDX-License-Identifier: MIT
/* The table of served queues, its lock, and what fork() does to both. */
#include <pthread.h>

#include "run.h"

static queue_table queues;
static pthread_mutex_t lock;
static pid_t table_pid;

/* Any other model of thread-local storage may call malloc(). */
static __thread volatile bool locked_here __attribute__((tls_model("initial-exec")));
static __thread bool locked_for_fork __attribute__((tls_model("initial-exec")));

/* A camera's thread is often real-time, and must not wait behind a preempted munmap(). */
static void init_lock(void)
{
	pthread_mutexattr_t attributes;

	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
	if (pthread_mutex_init(&lock, &attributes))
		pthread_mutex_init(&lock, NULL);
	pthread_mutexattr_destroy(&attributes);
	table_pid = sys(SYS_getpid, 0);
}

static void before_fork(void)
{
	locked_for_fork = table_lock();
}

static void in_parent(void)
{
	if (locked_for_fork)
		table_unlock();
}

static void in_child(void)
{
	init_lock();
	locked_here = !locked_for_fork;
	arena_disown();
	array_each(queue, &queues)
		array_each(buffer, &queue->buffers)
			for (unsigned int i = 0; i < buffer->nr_planes; i++)
				buffer->planes[i].handle = 0;
}

/* glibc's pthread_atfork() is a stub that calls the first of these, which musl lacks. */
static void init(void)
{
	void *symbol = NULL;
	int (*at_fork)(void (*)(void), void (*)(void), void (*)(void), void *);

	init_lock();
	at_fork =
		next_symbol(&symbol, "__register_atfork") ?: next_symbol(&symbol, "pthread_atfork");
	at_fork(before_fork, in_parent, in_child, NULL);
}

bool table_lock(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	if (locked_here)
		return false;
	locked_here = true;
	pthread_once(&once, init);
	pthread_mutex_lock(&lock);
	return true;
}

void table_unlock(void)
{
	pthread_mutex_unlock(&lock);
	locked_here = false;
}

queue_table *table(void)
{
	return &queues;
}

bool any_queue(void)
{
	return __atomic_load_n(&queues.count, __ATOMIC_ACQUIRE);
}

bool in_vfork(void)
{
	return sys(SYS_getpid, 0) != table_pid;
}

bool queue_is_behind(const struct queue *queue, const struct file *file)
{
	if (file->mark)
		return file_is(file, &queue->file);
	return !queue->kind.per_file && file->minor == queue->file.minor;
}

struct queue *queue_find(const struct file *file, uint32_t type)
{
	array_each(queue, &queues)
		if (queue->kind.type == type && queue_is_behind(queue, file))
			return queue;
	return NULL;
}

const struct file *known_file(const struct file *file)
{
	array_each(queue, &queues)
		if (file_is(file, &queue->file))
			return &queue->file;
	return NULL;
}

/* Marks are used in turn, so that a child's old table does not take a new file for its own. */
bool queue_mark(int fd, struct file *file)
{
	static unsigned int turn;
	const struct file *known;

	/* Another thread may have marked or unmarked it for its other queue. */
	if (!file_identify(fd, file))
		return false;
	known = known_file(file);
	if (known) {
		*file = *known;
		return true;
	}
	for (int tries = 0; tries < FILE_MARKS; tries++) {
		struct file marked = { .minor = file->minor, .mark = turn++ % FILE_MARKS + 1 };

		if (!known_file(&marked))
			return !file_mark(fd, file, marked.mark);
	}
	return false;
}

struct queue *queue_add(int fd, const struct file *file, const struct queue_kind *kind)
{
	struct queue *queue;

	if (!array_reserve(&queues, queues.count + 1))
		return NULL;
	queue = &queues.items[queues.count];
	*queue = (struct queue){ .file = *file, .kind = *kind, .last_fd = fd };
	arena_get();
	__atomic_store_n(&queues.count, queues.count + 1, __ATOMIC_RELEASE);
	return queue;
}

bool queue_extend(struct queue *queue, uint32_t end)
{
	if (!array_reserve(&queue->buffers, end)) {
		queue_remove(queue, 0, 0);
		return false;
	}
	if (queue->buffers.count < end)
		queue->buffers.count = end;
	return true;
}

struct buffer *queue_buffer(const struct queue *queue, uint32_t index)
{
	if (!queue || index >= queue->buffers.count || !queue->buffers.items[index].nr_planes)
		return NULL;
	return &queue->buffers.items[index];
}

unsigned int queue_count(const struct queue *queue)
{
	unsigned int count = 0;

	array_each(buffer, &queue->buffers)
		count += buffer->nr_planes > 0;
	return count;
}

void queue_remove(struct queue *queue, uint32_t first, uint32_t count)
{
	size_t kept = 0;

	for (size_t index = first; index < queue->buffers.count && index - first < count; index++) {
		struct buffer *buffer = &queue->buffers.items[index];

		while (buffer->nr_planes)
			block_free(&buffer->planes[--buffer->nr_planes]);
	}
	/* A mapping that outlives its buffer is the kernel's business alone. */
	array_each(mapping, &queue->mappings)
		if (queue_buffer(queue, mapping->index))
			queue->mappings.items[kept++] = *mapping;
	queue->mappings.count = kept;
	if (queue_count(queue))
		return;

	array_release(&queue->buffers);
	array_release(&queue->mappings);
	*queue = queues.items[queues.count - 1];
	__atomic_store_n(&queues.count, queues.count - 1, __ATOMIC_RELEASE);
	arena_put();
}

void queue_unmark(int fd, struct file *file)
{
	if (file->mark && file_identify(fd, file) && !known_file(file))
		file_mark(fd, file, 0);
}

void each_own_descriptor(void (*visit)(int *fd, void *context), void *context)
{
	if (*arena_descriptor() >= 0)
		visit(arena_descriptor(), context);
	array_each(queue, &queues)
		array_each(buffer, &queue->buffers)
			for (unsigned int i = 0; i < buffer->nr_planes; i++)
				visit(&buffer->planes[i].dmabuf, context);
}
