// SPDX-License-Identifier: MIT
/*
 * A real-time loop in C++. On each tick of a timer it takes a frame under a contract, and keeps its
 * records in std::pmr containers in the arena. A display's buffer lies outside the contract, and
 * moves when another program needs its place. One epoll serves both, until SIGINT or SIGTERM.
 *
 * mlockall() needs root or a large enough "ulimit -l".
 */
#include <buddyarena.hpp>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include <csignal>
#include <deque>
#include <iostream>
#include <vector>

namespace {

constexpr size_t frame_bytes = 256 << 10, heap_bytes = 256 << 10, display_bytes = 2 << 20;
constexpr size_t frames_kept = 3;
constexpr long tick_ns = 20'000'000;

int must(int result, const char *what)
{
	if (result < 0)
		throw std::system_error(errno, std::generic_category(), what);
	return result;
}

/* A real one would stop and restart its DMA. */
class display : public buddy::mover {
public:
	buddy::answer stop() override
	{
		std::cout << "the display has stopped" << std::endl;
		return buddy::answer::accept;
	}
	void resume(const buddyarena_block &block) override
	{
		std::cout << "the display goes on at offset " << block.offset << std::endl;
	}
};

class camera {
public:
	explicit camera(const char *path)
	    : arena_(open_with_contract(path)),
	      heap_(arena_.allocate(heap_bytes).map(BUDDYARENA_MAP_PREFAULT))
	{
	}

	/* Within the contract the arena never refuses, and never waits for another program. */
	std::error_code capture()
	{
		std::error_code failure;

		if (frames_.size() == frames_kept)
			frames_.pop_front();
		buddy::block buffer = arena_.allocate(frame_bytes, failure);
		if (!failure)
			buffer.sync_for_device(0, frame_bytes, failure);
		if (failure)
			return failure;

		/* The records are in the arena too, so a device could be given heap_.offset_of() them. */
		frames_.push_back({ std::move(buffer), std::pmr::vector<uint32_t>(256, &heap_) });
		captured_++;
		return {};
	}

	void report() const
	{
		std::cout << "captured " << captured_ << " frames; the heap has "
			  << heap_.info().objects << " objects" << std::endl;
	}

private:
	struct frame {
		buddy::block buffer;
		std::pmr::vector<uint32_t> histogram;
	};

	buddy::arena arena_;
	buddy::heap heap_; /* before its containers, so that it outlives them */
	std::pmr::deque<frame> frames_{ &heap_ };
	unsigned long captured_ = 0;

	/* All blocks have one size, so no more is set aside than their sum. */
	static buddy::arena open_with_contract(const char *path)
	{
		buddy::arena arena(path);

		arena.contract(heap_bytes + frames_kept * frame_bytes, frame_bytes, frame_bytes);
		return arena;
	}
};

int open_timer()
{
	const itimerspec period = { { 0, tick_ns }, { 0, tick_ns } };
	int fd = must(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC), "timerfd_create");

	must(timerfd_settime(fd, 0, &period, nullptr), "timerfd_settime");
	return fd;
}

int open_signals()
{
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	must(sigprocmask(SIG_BLOCK, &signals, nullptr), "sigprocmask");
	return must(signalfd(-1, &signals, SFD_CLOEXEC), "signalfd");
}

void run(const char *path)
{
	/* First, so that it covers the mappings that are made later. */
	must(mlockall(MCL_CURRENT | MCL_FUTURE), "mlockall");
	camera source(path);

	/* A contract's blocks never move, so the display has a client of its own. */
	buddy::arena shared(path);
	display screen;
	buddy::block picture = shared.allocate(buddy::request(display_bytes).moved_by(screen));

	int timer = open_timer(), signals = open_signals();
	int loop = must(epoll_create1(EPOLL_CLOEXEC), "epoll_create1");
	epoll_event event{};

	for (int fd : { timer, signals, shared.fd() }) {
		event.events = EPOLLIN;
		event.data.fd = fd;
		must(epoll_ctl(loop, EPOLL_CTL_ADD, fd, &event), "epoll_ctl");
	}

	for (bool started = false;;) {
		uint64_t ticks;
		int ready = epoll_wait(loop, &event, 1, -1);

		if (ready < 0 && errno == EINTR)
			continue;
		must(ready, "epoll_wait");
		if (event.data.fd == signals)
			break;
		if (event.data.fd == shared.fd()) {
			shared.dispatch();
			continue;
		}
		must(static_cast<int>(read(timer, &ticks, sizeof(ticks))), "read");
		if (std::error_code failure = source.capture())
			std::cerr << "dropped a frame: " << failure.message() << '\n';
		if (!std::exchange(started, true))
			std::cout << "running" << std::endl;
	}
	source.report();
}

} // namespace

int main(int argc, char **argv)
{
	try {
		run(argc > 1 ? argv[1] : nullptr);
	} catch (const std::exception &failure) {
		std::cerr << "realtime: " << failure.what() << '\n';
		return 1;
	}
}
