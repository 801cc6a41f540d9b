// SPDX-License-Identifier: MIT
/*
 * The library that buddyctl run preloads, against vivid with its contiguous allocator. The program
 * starts itself under buddyctl run, and again for each test of an option.
 */
#include <linux/filter.h>
#include <linux/media.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "stream.h"
#include "vivid.h"

#define CAMERAS                                                                                  \
	"vivid n_devs=2 allocators=1,1 multiplanar=1,2 node_types=0x20001,0x101 num_inputs=1,1 " \
	"input_types=0,0 num_outputs=1,1 output_types=1,1 vid_cap_nr=42,43 vid_out_nr=-1,44 "    \
	"meta_cap_nr=45"
#define ARENA_BYTES (4 * MIB)
#define FRAME VIVID_FRAME_BYTES
#define REMOVE_BUFS _IOWR('V', 104, __u32[16])

static const char *program;

FIXTURE(run)
{
	struct stream camera;
};

static struct stream open_camera(void)
{
	return (struct stream){ .fd = vivid_open("100% Red"), .type = V4L2_BUF_TYPE_VIDEO_CAPTURE };
}

FIXTURE_SETUP(run)
{
	SKIP_WITHOUT_MODULE();
	if (access("/dev/video44", F_OK))
		SKIP(return, "the kernel has no vivid");
	arena_provide(ARENA_BYTES, "policy=tree-first-fit");
	self->camera = open_camera();
}

FIXTURE_TEARDOWN_PARENT(run)
{
	EXPECT_WHOLE();
}

static bool is_red(const unsigned char *pixels)
{
	return !memcmp(pixels, "\xff\0\0", 3) && !memcmp(pixels, pixels + 3, FRAME - 3);
}

static bool captures_red(struct stream *camera)
{
	bool red;

	stream_map(camera);
	memset(camera->data[1][0], 0, FRAME);
	stream_capture(camera, 2);
	red = is_red(camera->data[1][0]);
	stream_unmap(camera);
	return red;
}

static bool holds_frames(unsigned int count)
{
	__u64 bytes = count * ((FRAME + pages(1) - 1) & -pages(1));

	return eventually(sysfs("free_bytes") == ARENA_BYTES - bytes);
}

static bool succeeded(pid_t child)
{
	int status;

	return waitpid(child, &status, 0) == child && !status;
}

/* Runs this program in one of the roles at the end of the file, and gives what it printed. */
static const char *output_of(const char *options, const char *role)
{
	static char text[1024];

	snprintf(text, sizeof(text), "buddyctl run %s -- %s %s >/tmp/said 2>&1", options, program,
		 role);
	must(system(text) >= 0); /* NOLINT(cert-env33-c): the shell is the user here */
	must(!read_text("/tmp/said", text, sizeof(text)));
	return text;
}

TEST_F(run, frames_come_from_the_arena_and_go_back)
{
	errno = EDOM;
	ASSERT_EQ(3, stream_request(&self->camera, 3));
	EXPECT_EQ(EDOM, errno);
	EXPECT_EQ(3, counted("served"));
	EXPECT_TRUE(captures_red(&self->camera));
	ASSERT_EQ(2, stream_request(&self->camera, 2));
	EXPECT_TRUE(holds_frames(2));
	ASSERT_EQ(0, stream_request(&self->camera, 0));
	EXPECT_WHOLE();
	ASSERT_EQ(2, stream_request(&self->camera, 2));
	errno = EDOM;
	close(self->camera.fd);
	EXPECT_EQ(EDOM, errno);
	EXPECT_WHOLE();
}

TEST_F(run, a_short_arena_grants_fewer)
{
	ASSERT_EQ(2, stream_request(&self->camera, 2));
	EXPECT_EQ(3, stream_create(&self->camera, 30, MIB));
	EXPECT_EQ(-ENOMEM, stream_create(&self->camera, 1, MIB));
	EXPECT_TRUE(captures_red(&self->camera));
	EXPECT_EQ(ARENA_BYTES / ((FRAME + pages(1) - 1) & -pages(1)),
		  stream_request(&self->camera, 32));
	EXPECT_EQ(-EINVAL, stream_call(&self->camera, VIDIOC_QUERYBUF, self->camera.count));
}

TEST_F(run, below_the_drivers_minimum_it_says_why_and_the_driver_allocates)
{
	ALLOC(open_arena(0, O_RDWR), .size = ARENA_BYTES - MIB / 4);
	EXPECT_TRUE(matches(output_of("", "grab"),
			    "video42 capture: left to its driver: .*too little"));
	EXPECT_TRUE(matches(output_of("", "grab"), "^8 red, then 1$"));
}

TEST_F(run, buffers_are_created_prepared_and_removed)
{
	__u32 remove[16] = { 2, 1, V4L2_BUF_TYPE_VIDEO_CAPTURE };
	int error;

	ASSERT_EQ(3, stream_create(&self->camera, 3, FRAME));
	ASSERT_EQ(0, stream_call(&self->camera, VIDIOC_PREPARE_BUF, 0));
	EXPECT_TRUE(self->camera.buffer.flags & V4L2_BUF_FLAG_PREPARED);
	EXPECT_TRUE(captures_red(&self->camera));
	error = call(self->camera.fd, REMOVE_BUFS, remove);
	/* It is new in Linux 6.10. */
	EXPECT_TRUE(!error || error == -ENOTTY);
	EXPECT_TRUE(holds_frames(error ? 3 : 2));
}

TEST_F(run, wrong_calls_fail_as_with_the_driver)
{
	struct stream *camera = &self->camera;

	ASSERT_EQ(2, stream_request(camera, 2));
	EXPECT_EQ(-EINVAL, stream_call(camera, VIDIOC_QBUF, 2));
	EXPECT_EQ(-EFAULT, call(camera->fd, VIDIOC_QBUF, NULL));
	stream_buffer(camera, 0)->memory = V4L2_MEMORY_DMABUF;
	camera->buffer.m.fd = heap_alloc(open_arena(0, O_RDWR), FRAME);
	EXPECT_EQ(-EINVAL, call(camera->fd, VIDIOC_QBUF, &camera->buffer));
	EXPECT_EQ(-EINVAL, stream_export(camera, 2, 0));
	EXPECT_EQ(-EINVAL, stream_export(camera, 0, O_APPEND));
	EXPECT_EQ(-EINVAL, try_mmap(camera->fd, 0, FRAME, PROT_READ, MAP_PRIVATE));
	EXPECT_EQ(-EINVAL, try_mmap(camera->fd, 0, FRAME, PROT_WRITE, MAP_SHARED));
	EXPECT_EQ(-EINVAL, try_mmap(camera->fd, 0, FRAME + pages(1), PROT_READ, MAP_SHARED));
	EXPECT_EQ(-EINVAL, try_mmap(camera->fd, pages(1), pages(1), PROT_READ, MAP_SHARED));
	ASSERT_EQ(0, stream_call(camera, VIDIOC_QBUF, 0));
	ASSERT_EQ(0, stream_call(camera, VIDIOC_QBUF, 1));
	ASSERT_EQ(0, stream_switch(camera, true));
	EXPECT_EQ(-EBUSY, stream_request(camera, 0));
	EXPECT_EQ(-EBUSY, stream_request(camera, 4));
	ASSERT_EQ(0, stream_switch(camera, false));
	EXPECT_TRUE(captures_red(camera));
}

static bool says_mapped(struct stream *camera)
{
	must(!stream_call(camera, VIDIOC_QUERYBUF, 0));
	return camera->buffer.flags & V4L2_BUF_FLAG_MAPPED;
}

TEST_F(run, mappings_are_flagged_and_outlive_the_queue)
{
	struct stream *camera = &self->camera;

	ASSERT_EQ(2, stream_request(camera, 2));
	EXPECT_FALSE(says_mapped(camera));
	stream_map(camera);
	stream_capture(camera, 2);
	munmap(camera->data[0][0], pages(1));
	EXPECT_TRUE(says_mapped(camera));
	munmap(camera->data[0][0], FRAME);
	EXPECT_FALSE(says_mapped(camera));
	ASSERT_EQ(0, stream_request(camera, 0));
	EXPECT_TRUE(holds_frames(1));
	EXPECT_TRUE(is_red(camera->data[1][0]));
}

/* As libcamera does. */
TEST_F(run, exports_outlive_the_queue_and_are_imported_again)
{
	struct frame frames[VIVID_BUFFERS];
	int read_only;

	ASSERT_EQ(VIVID_BUFFERS, stream_request(&self->camera, VIVID_BUFFERS));
	read_only = stream_export(&self->camera, 0, O_RDONLY);
	EXPECT_EQ(0, fcntl(read_only, F_GETFD));
	EXPECT_EQ(-EACCES, try_mmap(read_only, 0, FRAME, PROT_WRITE, MAP_SHARED));
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		frames[i].dmabuf = stream_export(&self->camera, i, O_RDWR | O_CLOEXEC);
		EXPECT_EQ(FD_CLOEXEC, fcntl(frames[i].dmabuf, F_GETFD));
	}
	ASSERT_EQ(0, stream_request(&self->camera, 0));
	vivid_capture(self->camera.fd, frames);
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		EXPECT_TRUE(is_red((void *)map_shared(frames[i].dmabuf, 0, FRAME, PROT_READ)));
	}
	EXPECT_EQ(VIVID_BUFFERS, counted("served"));
}

static struct stream open_planar(const char *node, __u32 type)
{
	struct stream stream = { .fd = open(node, O_RDWR), .type = type };
	struct v4l2_format format = {
		.type = type,
		.fmt.pix_mp = { .width = 320, .height = 180, .pixelformat = V4L2_PIX_FMT_NV12M },
	};

	must(!call(stream.fd, VIDIOC_S_FMT, &format) && format.fmt.pix_mp.num_planes == 2);
	return stream;
}

TEST_F(run, each_plane_has_its_own_block)
{
	struct stream planar = open_planar("/dev/video43", V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE);

	ASSERT_EQ(2, stream_request(&planar, 2));
	EXPECT_EQ(4, counted("served"));
	stream_map(&planar);
	stream_capture(&planar, 2);
	/* The bars start with a light grey. */
	EXPECT_LT(170, planar.data[1][0][planar.planes[0].data_offset]);
	EXPECT_EQ(128, planar.data[1][1][planar.planes[1].data_offset]);
	EXPECT_TRUE(planar.buffer.m.planes == planar.planes);
	stream_buffer(&planar, 0)->length = 1;
	EXPECT_EQ(-EINVAL, call(planar.fd, VIDIOC_QBUF, &planar.buffer));
}

TEST_F(run, output_keeps_its_payload)
{
	struct stream output = open_planar("/dev/video44", V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE);
	__u32 used = FRAME;

	ASSERT_EQ(2, stream_create(&output, 2, FRAME));
	EXPECT_EQ(4, counted("served"));
	ASSERT_EQ(0, stream_call(&output, VIDIOC_QUERYBUF, 0));
	output.planes[0].bytesused = used + 1;
	output.planes[1].bytesused = output.planes[1].length;
	EXPECT_EQ(-EINVAL, call(output.fd, VIDIOC_QBUF, &output.buffer));
	/* This one the driver refuses, and the kernel then forgets an import's length. */
	output.planes[0].bytesused = 1;
	EXPECT_EQ(-EINVAL, call(output.fd, VIDIOC_QBUF, &output.buffer));
	ASSERT_EQ(0, stream_call(&output, VIDIOC_QUERYBUF, 0));
	EXPECT_EQ(used, output.planes[0].length);
	output.planes[0] = (struct v4l2_plane){ .bytesused = used - 1, .data_offset = 64 };
	ASSERT_EQ(0, call(output.fd, VIDIOC_QBUF, &output.buffer));
	ASSERT_EQ(0, stream_call(&output, VIDIOC_QUERYBUF, 0));
	EXPECT_EQ(used - 1, output.planes[0].bytesused);
	EXPECT_EQ(64, output.planes[0].data_offset);
	EXPECT_EQ(used, output.planes[0].length);
}

TEST_F(run, buffers_go_into_requests)
{
	int media = open("/dev/media0", O_RDWR), requests[2];
	struct stream *camera = &self->camera;

	ASSERT_EQ(2, stream_request(camera, 2));
	stream_map(camera);
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, call(media, MEDIA_IOC_REQUEST_ALLOC, &requests[i]));
		stream_buffer(camera, i)->flags = V4L2_BUF_FLAG_REQUEST_FD;
		camera->buffer.request_fd = requests[i];
		ASSERT_EQ(0, call(camera->fd, VIDIOC_QBUF, &camera->buffer));
		ASSERT_EQ(0, call(requests[i], MEDIA_REQUEST_IOC_QUEUE, NULL));
	}
	ASSERT_EQ(0, stream_switch(camera, true));
	ASSERT_EQ(0, stream_call(camera, VIDIOC_DQBUF, 0));
	EXPECT_TRUE(is_red(camera->data[0][0]));
	EXPECT_EQ(2, counted("served"));
}

TEST_F(run, a_second_open_sees_the_queue_and_does_not_own_it)
{
	struct stream other = { .fd = open("/dev/video42", O_RDWR), self->camera.type, 2 };

	ASSERT_EQ(2, stream_request(&self->camera, 2));
	stream_map(&other);
	EXPECT_EQ(-EBUSY, stream_call(&other, VIDIOC_QBUF, 0));
	EXPECT_EQ(-EBUSY, stream_request(&other, 0));
	EXPECT_EQ(-EBUSY, stream_export(&other, 0, O_RDWR));
	close(other.fd);
	stream_capture(&self->camera, 2);
	EXPECT_TRUE(is_red(other.data[0][0]));
}

static int pass_descriptor(int socket, int fd)
{
	union {
		struct cmsghdr header;
		char bytes[CMSG_SPACE(sizeof(int))];
	} control = { .header = { .cmsg_len = CMSG_LEN(sizeof(int)),
				  .cmsg_level = SOL_SOCKET,
				  .cmsg_type = SCM_RIGHTS } };
	struct msghdr message = { .msg_control = &control, .msg_controllen = sizeof(control) };

	memcpy(CMSG_DATA(&control.header), &fd, sizeof(fd));
	must((fd < 0 ? recvmsg(socket, &message, 0) : sendmsg(socket, &message, 0)) == 0);
	memcpy(&fd, CMSG_DATA(&control.header), sizeof(fd));
	return fd;
}

TEST_F(run, every_duplicate_works_and_the_last_close_frees)
{
	struct stream *camera = &self->camera;
	int sockets[2], fd = camera->fd;

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_DGRAM, 0, sockets));
	ASSERT_EQ(2, stream_request(camera, 2));
	camera->fd = dup(fd);
	close(fd);
	ASSERT_EQ(100, dup2(camera->fd, 100));
	dup2(0, camera->fd);
	ASSERT_EQ(101, dup3(100, 101, O_CLOEXEC));
	syscall(SYS_close, 100);
	ASSERT_EQ(200, fcntl(101, F_DUPFD, 200));
	fclose(fdopen(101, "r"));
	pass_descriptor(sockets[0], 200);
	camera->fd = pass_descriptor(sockets[1], -1);
	syscall(SYS_close_range, 200, 200, 0);
	EXPECT_TRUE(captures_red(camera));

	dup2(0, camera->fd);
	EXPECT_WHOLE();
	for (int way = 0; way < 3; way++) {
		*camera = open_camera();
		ASSERT_EQ(2, stream_request(camera, 2));
		if (way == 0)
			fclose(fdopen(camera->fd, "r"));
		else if (way == 1)
			syscall(SYS_close, camera->fd);
		else
			syscall(SYS_close_range, camera->fd, camera->fd, 0);
		EXPECT_WHOLE();
	}
}

TEST_F(run, the_librarys_descriptors_survive_a_program_that_closes_all)
{
	int first = self->camera.fd + 1;

	ASSERT_EQ(2, stream_request(&self->camera, 2));
	for (int fd = first; fd < first + 8; fd++)
		close(fd);
	for (int fd = first; fd < first + 8; fd++) {
		EXPECT_EQ(fd, dup2(0, fd));
	}
	EXPECT_EQ(0, syscall(SYS_close_range, first, ~0U, 0));
	EXPECT_EQ(-1, fcntl(first, F_GETFD));
	EXPECT_TRUE(captures_red(&self->camera));
}

TEST_F(run, children_stream_and_close_without_harm_to_the_parent)
{
	pid_t child;

	ASSERT_EQ(2, stream_request(&self->camera, 2));
	child = fork();
	if (!child)
		_exit(!captures_red(&self->camera) || close(self->camera.fd));
	EXPECT_TRUE(succeeded(child));
	/* NOLINTBEGIN(clang-analyzer-*fork): as Python's subprocess does */
	child = vfork();
	if (!child)
		_exit(close(self->camera.fd));
	/* NOLINTEND(clang-analyzer-*fork) */
	EXPECT_TRUE(succeeded(child));
	EXPECT_TRUE(captures_red(&self->camera));
}

TEST_F(run, another_process_is_given_the_queue)
{
	struct stream *camera = &self->camera;
	int sockets[2];
	pid_t child;

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_DGRAM, 0, sockets));
	child = fork();
	if (!child) {
		struct stream given = { .fd = pass_descriptor(sockets[1], -1), camera->type, 2 };

		_exit(!captures_red(&given));
	}
	ASSERT_EQ(2, stream_request(camera, 2));
	stream_map(camera);
	pass_descriptor(sockets[0], camera->fd);
	EXPECT_TRUE(succeeded(child));
	EXPECT_TRUE(is_red(camera->data[1][0]));

	ASSERT_EQ(9, dup2(camera->fd, 9));
	EXPECT_STREQ("red", output_of("", "inherit"));
	EXPECT_EQ(2, counted("served"));
}

TEST_F(run, buffers_lost_in_exec_are_reported)
{
	EXPECT_TRUE(matches(output_of("", "exec"), "descriptor 9 were requested before exec"));
}

static _Atomic pid_t waiting_thread;

static bool is_in_ioctl(pid_t thread)
{
	char path[64], text[256];

	snprintf(path, sizeof(path), "/proc/%d/syscall", thread);
	return !read_text(path, text, sizeof(text)) && strtol(text, NULL, 10) == SYS_ioctl;
}

static void *dequeue(void *argument)
{
	struct stream *camera = argument;

	waiting_thread = syscall(SYS_gettid);
	return stream_call(camera, VIDIOC_DQBUF, 0) ? NULL : camera->data[camera->buffer.index][0];
}

TEST_F(run, others_work_while_a_thread_waits_for_a_frame)
{
	struct stream *camera = &self->camera, waiter;
	pthread_t thread;
	void *frame;

	ASSERT_EQ(2, stream_request(camera, 2));
	stream_map(camera);
	ASSERT_EQ(0, stream_call(camera, VIDIOC_QBUF, 0));
	ASSERT_EQ(0, stream_call(camera, VIDIOC_QBUF, 1));
	ASSERT_EQ(0, stream_switch(camera, true));
	ASSERT_TRUE(dequeue(camera) && dequeue(camera));
	waiter = *camera;
	ASSERT_EQ(0, pthread_create(&thread, NULL, dequeue, &waiter));
	ASSERT_TRUE(eventually(is_in_ioctl(waiting_thread)));
	memset(camera->data[1][0], 0, FRAME);
	ASSERT_EQ(1, stream_create(camera, 1, FRAME));
	ASSERT_EQ(0, stream_call(camera, VIDIOC_QBUF, 1));
	pthread_join(thread, &frame);
	EXPECT_TRUE(frame == camera->data[1][0] && is_red(frame));
}

/* As libv4l2 does. */
TEST_F(run, calls_through_syscall_are_served)
{
	struct v4l2_requestbuffers request = { 2, self->camera.type, .memory = V4L2_MEMORY_MMAP };
	long offset, address;

	ASSERT_EQ(0, syscall(SYS_ioctl, self->camera.fd, VIDIOC_REQBUFS, &request));
	ASSERT_EQ(0, syscall(SYS_ioctl, self->camera.fd, VIDIOC_QUERYBUF,
			     stream_buffer(&self->camera, 1)));
	offset = self->camera.buffer.m.offset;
#ifdef SYS_mmap2
	address =
		syscall(SYS_mmap2, 0, FRAME, PROT_READ, MAP_SHARED, self->camera.fd, offset / 4096);
#else
	address =
		syscall(SYS_mmap, 0L, (long)FRAME, PROT_READ, MAP_SHARED, self->camera.fd, offset);
#endif
	ASSERT_NE(-1, address);
	stream_capture(&self->camera, 2);
	EXPECT_TRUE(is_red((void *)address));
	EXPECT_EQ(2, counted("served"));
}

TEST_F(run, the_cma_heap_is_the_arena)
{
	/* Unknown flags make a fortified build call __open_2(). */
	volatile int flags = O_RDONLY | O_CLOEXEC;
	int heaps[4], created;
	struct stat status;

	mkdir("/dev/dma_heap", 0755);
	heaps[0] = open("/dev/dma_heap/linux,cma", flags);
	heaps[1] = open("/dev/dma_heap/vidbuf_cached", O_RDWR);
	heaps[2] = openat(open("/dev/dma_heap", O_RDONLY), "reserved", flags);
	heaps[3] = syscall(SYS_openat, AT_FDCWD, "/dev//dma_heap/default_cma_region", O_RDWR);
	rmdir("/dev/dma_heap");
	for (int i = 0; i < 4; i++)
		map_shared(heap_alloc(heaps[i], FRAME), 0, FRAME, PROT_READ | PROT_WRITE);
	EXPECT_EQ(4, counted("served"));

	created = open("/tmp/reserved", O_CREAT | O_RDWR, 0640);
	unlink("/tmp/reserved");
	ASSERT_EQ(0, fstat(created, &status));
	EXPECT_EQ(S_IFREG | 0640, status.st_mode);
}

TEST_F(run, options)
{
	const char *said;

	EXPECT_STREQ("8 red, then 1", output_of("", "grab"));
	said = output_of("--max-buffers 3 --cached --verbose", "grab");
	EXPECT_TRUE(matches(said, "^3 red, then %d$", -ENOBUFS));
	EXPECT_TRUE(matches(said, "video42 capture: served 3 cached buffers of %d bytes", FRAME));
	EXPECT_TRUE(matches(said, "video45 capture: left to its driver: it holds no video frames"));
}

TEST_F(run, only_cached_buffers_are_synced_when_queued_and_dequeued)
{
	EXPECT_STREQ("0 syncs, then 0", output_of("", "sync"));
	EXPECT_STREQ("1 syncs, then 5", output_of("--cached", "sync"));
}

static volatile sig_atomic_t syncs;

static void count_sync(int number)
{
	syncs += number == SIGSYS;
}

/* A guest's caches are coherent, so the calls are counted instead, by making each a signal. */
static int count_syncs(struct stream *camera)
{
	struct sock_filter trap[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ioctl, 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, DMA_BUF_IOCTL_SYNC, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};

	signal(SIGSYS, count_sync);
	must(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
		    &(struct sock_fprog){ ARRAY_SIZE(trap), trap }));
	must(stream_request(camera, 2) == 2 && !stream_call(camera, VIDIOC_PREPARE_BUF, 0));
	printf("%d syncs", syncs);
	stream_capture(camera, 2);
	printf(", then %d\n", syncs);
	return 0;
}

static int play_role(const char *role)
{
	struct stream camera = { .fd = 9, V4L2_BUF_TYPE_VIDEO_CAPTURE, 2 };
	struct stream metadata = { .type = V4L2_BUF_TYPE_META_CAPTURE };

	if (!strcmp(role, "inherit"))
		return stream_call(&camera, VIDIOC_QUERYBUF, 0) ||
		       camera.buffer.memory != V4L2_MEMORY_MMAP || !captures_red(&camera) ||
		       puts("red") < 0;
	camera = open_camera();
	if (!strcmp(role, "sync"))
		return count_syncs(&camera);
	if (!strcmp(role, "exec")) {
		must(dup2(camera.fd, 9) == 9 && stream_request(&camera, 2) == 2);
		return execl(program, program, "inherit", NULL);
	}
	metadata.fd = open("/dev/video45", O_RDWR);
	must(stream_request(&metadata, 2) == 2 && stream_request(&camera, 8) > 0);
	printf("%u %s", camera.count, captures_red(&camera) ? "red" : "wrong");
	printf(", then %d\n", stream_create(&camera, 1, FRAME));
	return 0;
}

/* Other programs load vivid with other parameters. */
static int start_under_run(char **argv)
{
	pid_t child;
	bool passed;

	syscall(SYS_delete_module, "vivid", 0);
	modprobe(CAMERAS);
	must(!module_unload() && !module_load("size=%llu", ARENA_BYTES));
	child = fork();
	if (!child)
		_exit(execlp("buddyctl", "buddyctl", "run", "--", argv[0], NULL));
	passed = succeeded(child);
	syscall(SYS_delete_module, "vivid", 0);
	return !passed;
}

int main(int argc, char **argv)
{
	program = argv[0];
	if (module_path() && !getenv("BUDDY_ARENA_RUN_DEVICE"))
		return start_under_run(argv);
	return argc == 2 && *argv[1] != '-' ? play_role(argv[1]) : test_harness_run(argc, argv);
}
