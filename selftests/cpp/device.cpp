// SPDX-License-Identifier: MIT
/* C++ against an empty arena of four units. device/library_cpp_test.c runs each case. */
#include "check.hpp"

#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include <stdexcept>
#include <thread>
#include <vector>

namespace {

constexpr uint64_t unit = 1 << 20;

bool is_mapped(void *address)
{
	return !msync(address, 1, MS_ASYNC);
}

void owners()
{
	buddy::arena observer;
	std::error_code code;
	buddy::mapping kept;

	{
		buddy::arena first, second = std::move(first);
		buddy::block made = second.allocate(buddy::request(unit - 5).align(unit)), moved;

		moved = std::move(made);
		CHECK(moved.size() == unit - 5 && moved.bytes() == unit &&
		      moved.query().phys % unit == 0);
		CHECK(!moved.map(1U << 30, code) && code == std::errc::operation_not_supported);
		void *address = moved.map().data();
		CHECK(!is_mapped(address));
		kept = moved.map();
		CHECK(!moved.map(0, code) && code == std::errc::file_exists);
	}
	std::memset(kept.data(), 1, kept.bytes());
	CHECK(observer.info().free_bytes == 3 * unit);
	{
		buddy::heap heap(std::move(kept));
		std::pmr::vector<char> all(unit, 2, &heap);

		CHECK(heap.info().free_bytes == 0);
	}
	CHECK(observer.info().free_bytes == 4 * unit);
}

void other_calls()
{
	buddy::arena arena;
	std::error_code code;

	CHECK(throws<std::system_error>("4 MiB of 4 MiB free",
					[&] { (void)arena.allocate(8 * unit); }));
	CHECK(!arena.allocate(8 * unit, code) && code == std::errc::no_space_on_device);

	buddy::block made = arena.allocate(buddy::request(100).moves_freely(), code);
	CHECK(!code && made.pin().pins == 1 && made.query().mobility == BUDDYARENA_AUTO);
	made.unpin();
	CHECK(made.query().pins == 0);
	made.sync_for_device(0, 100);
	made.sync_for_cpu(0, unit, code);
	CHECK(code.value() == ENXIO && !close(made.export_dma_buf()));
	CHECK(throws<buddy::error>("/sys/bus", [&] { made.bind("no such device"); }));

	*made.map().data<int>() = 42;
	made.publish("answer");
	buddy::block opened = buddy::arena().open_named("answer");
	CHECK(opened.size() == 100 && *opened.map().data<int>() == 42);
	arena.remove("answer");
	CHECK(throws<buddy::error>("published", [&] { (void)arena.open_named("answer"); }));
}

/* Leaves a gap after the first unit, and a pinned unit: two units need the first moved to the last. */
buddy::block pin_third_unit(buddy::arena &arena)
{
	buddy::block gap = arena.allocate(unit);

	return arena.allocate(unit);
}

struct hardware : buddy::mover {
	buddy::answer reply = buddy::answer::accept;
	bool jammed = false;
	std::string story;

	buddy::answer stop() override
	{
		story += "stop ";
		if (jammed)
			throw std::runtime_error("jammed");
		return reply;
	}
	void resume(const buddyarena_block &block) override
	{
		story += std::to_string(block.offset / unit) + " ";
	}
};

void movers()
{
	buddy::arena arena;
	hardware owner;
	buddy::block moving = arena.allocate(buddy::request(unit).moved_by(owner));
	buddy::block pinned = pin_third_unit(arena);

	owner.reply = buddy::answer::refuse;
	CHECK(throws<buddy::error>("refused", [&] { (void)arena.allocate(2 * unit); }));
	CHECK(owner.story == "stop 0 ");

	owner.reply = buddy::answer::accept;
	owner.jammed = true;
	CHECK(throws<std::runtime_error>("jammed", [&] { (void)arena.allocate(2 * unit); }));
	CHECK(owner.story == "stop 0 stop 0 ");

	std::thread other([] {
		std::error_code code;

		CHECK(!buddy::arena().allocate(2 * unit, code) && code.value() == EBUSY);
	});
	CHECK(throws<std::runtime_error>("jammed", [&] { arena.dispatch(-1); }));
	other.join();
	CHECK(owner.story == "stop 0 stop 0 stop 0 ");

	owner.story.clear();
	owner.jammed = false;
	CHECK(arena.allocate(2 * unit).query().offset == 0 && owner.story == "stop 3 ");
}

/* The C calls, with a callback that throws on one kind of event. */
struct thrower {
	buddy::arena arena;
	buddyarena_block block{};
	buddy::block pinned;
	uint32_t fatal_kind;
	std::string story;

	explicit thrower(uint32_t kind) : fatal_kind(kind)
	{
		buddyarena_request request{};

		request.size = unit;
		request.mobility = BUDDYARENA_ASK;
		request.context = this;
		request.callback = [](buddyarena *, const buddyarena_event *event, void *context) {
			auto *self = static_cast<thrower *>(context);

			self->story += "?RDM"[event->kind];
			if (event->kind == self->fatal_kind)
				throw std::runtime_error("jammed");
			return BUDDYARENA_ACCEPT;
		};
		CHECK(!buddyarena_alloc(arena.get(), &request, &block));
		pinned = pin_third_unit(arena);
	}

	/* As an event loop would, so that a quiet descriptor fails the test. */
	void dispatch_what_is_signalled()
	{
		pollfd ready = { arena.fd(), POLLIN, 0 };

		CHECK(poll(&ready, 1, 0) == 1 && buddyarena_dispatch(arena.get(), 0) >= 0);
	}

	void free_in_another_thread()
	{
		std::thread([&] { CHECK(!buddyarena_free(arena.get(), block.handle, 0)); }).join();
	}
};

void exception_leaves_dispatch()
{
	thrower owner(BUDDYARENA_MOVE_REQUESTED);
	buddy::arena other;
	buddyarena_block pending;

	CHECK(buddyarena_alloc_async(other.get(), buddy::request(2 * unit).get(), &pending) ==
	      BUDDYARENA_PENDING);
	CHECK(throws<std::runtime_error>("jammed",
					 [&] { buddyarena_dispatch(owner.arena.get(), -1); }));
	owner.dispatch_what_is_signalled();
	CHECK(owner.story == "RD");
	owner.free_in_another_thread();
}

/* The request that was waiting must not take memory that nobody can free. */
void exception_leaves_alloc(uint32_t kind, const char *story)
{
	thrower owner(kind);
	buddyarena_block lost;

	CHECK(throws<std::runtime_error>("jammed", [&] {
		buddyarena_alloc(owner.arena.get(), buddy::request(2 * unit).get(), &lost);
	}));
	owner.dispatch_what_is_signalled();
	CHECK(owner.story == story);
	owner.free_in_another_thread();
	owner.pinned = {};
	CHECK(owner.arena.allocate(4 * unit));
}

void exception_at_the_request()
{
	exception_leaves_alloc(BUDDYARENA_MOVE_REQUESTED, "RD");
}

void exception_after_the_move()
{
	exception_leaves_alloc(BUDDYARENA_MOVED, "RM");
}

} // namespace

int main(int argc, char **argv)
{
	return run_case(argc, argv,
			{ CASE(owners), CASE(other_calls), CASE(movers),
			  CASE(exception_leaves_dispatch), CASE(exception_at_the_request),
			  CASE(exception_after_the_move) });
}
