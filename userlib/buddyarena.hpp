// SPDX-License-Identifier: MIT
/*
 * libbuddyarena for C++17: owners for arenas, blocks and mappings, and a std::pmr resource.
 *
 * Each method wraps the C call of a like name, whose comment in <buddyarena.h> has the details. For
 * the other calls, get() and handle() give what they take. The manual page is buddyarena.hpp(3).
 *
 * A method that fails throws buddy::error. Pass it a std::error_code as its last argument, and it
 * sets that instead and returns an empty result.
 *
 * A mapping keeps its block alive, and a block its arena, so they may be destroyed in any order.
 */
#ifndef BUDDYARENA_HPP
#define BUDDYARENA_HPP

#include <buddyarena.h>
#include <fcntl.h>

#include <atomic>
#include <cerrno>
#include <cstddef>
#include <cstdio>
#include <exception>
#include <memory>
#include <memory_resource>
#include <new>
#include <string>
#include <system_error>
#include <utility>

namespace buddy {

using heap_info = struct buddyarena_heap_info;

/* The codes are errno values, so they compare equal to those of std::errc. */
inline const std::error_category &category() noexcept
{
	static const struct : std::error_category {
		const char *name() const noexcept override
		{
			return "buddyarena";
		}
		std::string message(int code) const override
		{
			return buddyarena_strerror(code);
		}
		std::error_condition default_error_condition(int code) const noexcept override
		{
			return { code, std::generic_category() };
		}
	} instance{};

	return instance;
}

/* For a request that was refused, what() has the figures and what to try. */
class error : public std::system_error {
public:
	error(int code, const char *text) : std::system_error(code, category())
	{
		std::snprintf(text_, sizeof(text_), "%s", text);
	}
	const char *what() const noexcept override
	{
		return text_;
	}

private:
	char text_[BUDDYARENA_EXPLAIN_BYTES];
};

/* What a full heap throws. Containers and their users expect a std::bad_alloc. */
class heap_full : public std::bad_alloc {
public:
	heap_full(size_t size, size_t align, const heap_info &info) noexcept
	{
		using bytes = unsigned long long;

		std::snprintf(
			text_, sizeof(text_),
			"no room for %zu bytes aligned to %zu: %llu of the heap's %llu are free, "
			"at most %llu in one piece; sizes are rounded up to powers of two",
			size, align, bytes{ info.free_bytes }, bytes{ info.bytes },
			bytes{ info.largest_free_bytes });
	}
	const char *what() const noexcept override
	{
		return text_;
	}

private:
	char text_[BUDDYARENA_EXPLAIN_BYTES];
};

/* This is no integer, so that a habitual "return 0" does not compile. */
enum class answer {
	refuse = BUDDYARENA_REFUSE,
	accept = BUDDYARENA_ACCEPT,
};

/*
 * What lets a block move while hardware uses it. Every stop() is followed by exactly one resume(),
 * whether the block moved or not, and also if stop() refused or threw. Both run inside
 * arena::dispatch(), or an arena::allocate() that has to wait. That call throws what they threw once
 * it has done its work, even if it was given a std::error_code.
 *
 * A mover must outlive its block and the block's mapping.
 */
class mover {
public:
	virtual ~mover() = default;
	/* Stop all use of the block's physical address, or refuse. */
	virtual answer stop() = 0;
	/* Go on at block.phys. */
	virtual void resume(const buddyarena_block &block) = 0;
};

namespace detail {

template <class Exception> [[noreturn]] void raise(const Exception &exception)
{
#ifdef __cpp_exceptions
	throw exception;
#else
	std::fprintf(stderr, "buddyarena: %s\n", exception.what());
	std::terminate();
#endif
}

/* Run @work, and return what it threw. */
template <class Work> std::exception_ptr caught(Work work) noexcept
{
#ifdef __cpp_exceptions
	try {
		work();
	} catch (...) {
		return std::current_exception();
	}
#else
	work();
#endif
	return nullptr;
}

/* A mover's exception waits here, so that its resume() comes first. Of several, the first is kept. */
inline thread_local std::exception_ptr thrown_by_mover;

inline void rethrow_from_mover()
{
	if (thrown_by_mover)
		std::rethrow_exception(std::exchange(thrown_by_mover, nullptr));
}

inline int tell_mover(buddyarena *, const buddyarena_event *event, void *context) noexcept
{
	auto *owner = static_cast<mover *>(context);
	auto earlier = std::exchange(thrown_by_mover, nullptr);
	answer given = answer::refuse;
	auto thrown = caught([&] {
		if (event->kind == BUDDYARENA_MOVE_REQUESTED)
			given = owner->stop();
		else if (event->kind != BUDDYARENA_ALLOCATED)
			owner->resume(event->block);
	});

	thrown_by_mover = earlier ? earlier : thrown;
	return static_cast<int>(given);
}

struct shared_block {
	std::shared_ptr<buddyarena> client;
	buddyarena_block block{};
	uint64_t size = 0;
	std::atomic<bool> mapped{ false };

	~shared_block()
	{
		if (block.handle)
			buddyarena_free(client.get(), block.handle, 0);
	}
};

} // namespace detail

/* The last argument of a method that can fail: nothing, to have it throw, or a std::error_code. */
class on_error {
public:
	on_error() noexcept = default;
	on_error(std::error_code &code) noexcept : code_(&code)
	{
	}

	/* Take the result of a C call. @explain is called only if there is something to throw. */
	template <class Explain> bool ok(int result, Explain explain) const
	{
		if (code_)
			*code_ = result < 0 ? std::error_code(-result, category()) :
					      std::error_code();
		else if (result < 0)
			detail::raise(error(-result, explain(result)));
		return result >= 0;
	}
	bool ok(int result) const
	{
		return ok(result, buddyarena_strerror);
	}

private:
	std::error_code *code_ = nullptr;
};

/* A request for a block, which is pinned unless you say otherwise. A size alone converts to one. */
class request {
public:
	request(uint64_t size) noexcept
	{
		request_.size = size;
	}
	request &align(uint64_t bytes) noexcept
	{
		request_.align_bytes = bytes;
		return *this;
	}
	/* BUDDYARENA_NOWAIT, BUDDYARENA_HIGH and BUDDYARENA_HUGE. */
	request &flags(uint32_t bits) noexcept
	{
		request_.flags = bits;
		return *this;
	}
	request &timeout_ms(uint32_t ms) noexcept
	{
		request_.timeout_ms = ms;
		return *this;
	}
	request &max_move_bytes(uint64_t bytes) noexcept
	{
		request_.max_move_bytes = bytes;
		return *this;
	}
	/* The text is not copied until the request is made. */
	request &name(const char *text) noexcept
	{
		request_.name = text;
		return *this;
	}
	/* The block may move when @owner agrees. */
	request &moved_by(mover &owner) noexcept
	{
		request_.mobility = BUDDYARENA_ASK;
		request_.callback = detail::tell_mover;
		request_.context = &owner;
		return *this;
	}
	/* The block may move at any time, because only the CPU uses it. */
	request &moves_freely() noexcept
	{
		request_.mobility = BUDDYARENA_AUTO;
		request_.callback = nullptr;
		return *this;
	}
	const buddyarena_request *get() const noexcept
	{
		return &request_;
	}

private:
	buddyarena_request request_{};
};

/* A block's memory in this process. Its address stays the same when the block moves. */
class mapping {
public:
	mapping() noexcept = default;
	mapping(mapping &&other) noexcept
	    : block_(std::move(other.block_)), data_(std::exchange(other.data_, nullptr))
	{
	}
	mapping &operator=(mapping other) noexcept
	{
		std::swap(block_, other.block_);
		std::swap(data_, other.data_);
		return *this;
	}
	~mapping()
	{
		if (!block_)
			return;
		buddyarena_unmap(block_->client.get(), block_->block.handle);
		block_->mapped = false;
	}

	explicit operator bool() const noexcept
	{
		return data_ != nullptr;
	}
	template <class T = void> T *data() const noexcept
	{
		return static_cast<T *>(data_);
	}
	/* The whole block, as rounded up. */
	size_t bytes() const noexcept
	{
		return block_ ? static_cast<size_t>(block_->block.bytes) : 0;
	}

private:
	friend class block;
	std::shared_ptr<detail::shared_block> block_;
	void *data_ = nullptr;
};

class block {
public:
	block() noexcept = default;
	block(block &&) noexcept = default;
	block &operator=(block &&) noexcept = default;

	explicit operator bool() const noexcept
	{
		return shared_ != nullptr;
	}
	uint64_t handle() const noexcept
	{
		return shared_ ? shared_->block.handle : 0;
	}
	/* As requested or published. */
	uint64_t size() const noexcept
	{
		return shared_ ? shared_->size : 0;
	}
	/* As rounded up. */
	uint64_t bytes() const noexcept
	{
		return shared_ ? shared_->block.bytes : 0;
	}

	/* Where the block is now, with its physical address. */
	buddyarena_block query(on_error report = {}) const
	{
		buddyarena_block now{};

		report.ok(buddyarena_query(client(), handle(), &now));
		return now;
	}
	buddyarena_block pin(on_error report = {})
	{
		buddyarena_block now{};

		report.ok(buddyarena_pin(client(), handle(), &now));
		return now;
	}
	void unpin(on_error report = {})
	{
		report.ok(buddyarena_unpin(client(), handle()));
	}

	/* A block has one mapping at a time, so a second fails with EEXIST. */
	[[nodiscard]] mapping map(unsigned int flags = 0, on_error report = {})
	{
		mapping result;

		if (shared_ && shared_->mapped.exchange(true)) {
			report.ok(-EEXIST, [](int) { return "the block is already mapped"; });
			return result;
		}
		result.block_ = shared_;
		if (!report.ok(buddyarena_map(client(), handle(), flags, &result.data_)))
			return {};
		return result;
	}

	void sync_for_device(uint64_t start, uint64_t length, on_error report = {})
	{
		report.ok(buddyarena_sync_for_device(client(), handle(), start, length));
	}
	void sync_for_cpu(uint64_t start, uint64_t length, on_error report = {})
	{
		report.ok(buddyarena_sync_for_cpu(client(), handle(), start, length));
	}
	/* Returns the address that @device must use. */
	uint64_t bind(const char *device, on_error report = {})
	{
		uint64_t address = 0;

		report.ok(buddyarena_bind(client(), handle(), device, &address),
			  buddyarena_bind_strerror);
		return address;
	}
	void unbind(const char *device, on_error report = {})
	{
		report.ok(buddyarena_unbind(client(), handle(), device), buddyarena_bind_strerror);
	}
	/* Returns a descriptor, which you must close, or -1. */
	[[nodiscard]] int export_dma_buf(int fd_flags = O_RDWR | O_CLOEXEC, on_error report = {})
	{
		int fd = buddyarena_export(client(), handle(), fd_flags);

		return report.ok(fd) ? fd : -1;
	}
	void publish(const char *name, const buddyarena_publication &how = {}, on_error report = {})
	{
		report.ok(buddyarena_publish(client(), handle(), name, &how),
			  buddyarena_name_strerror);
	}

private:
	friend class arena;
	std::shared_ptr<detail::shared_block> shared_;

	buddyarena *client() const noexcept
	{
		return shared_ ? shared_->client.get() : nullptr;
	}
};

/* A client of an arena. Any number of threads may share it. */
class arena {
public:
	explicit arena(const char *path = nullptr, on_error report = {})
	{
		char text[BUDDYARENA_EXPLAIN_BYTES];
		buddyarena *opened = nullptr;
		int result = buddyarena_open(path, &opened);

		if (!result && detail::caught([&] { client_.reset(opened, buddyarena_close); }))
			result = -ENOMEM;
		report.ok(result, [&](int code) {
			std::snprintf(text, sizeof(text), "cannot open %.128s: %s",
				      path ? path : BUDDYARENA_DEFAULT_PATH,
				      buddyarena_strerror(code));
			return text;
		});
	}
	arena(arena &&) noexcept = default;
	arena &operator=(arena &&) noexcept = default;

	explicit operator bool() const noexcept
	{
		return client_ != nullptr;
	}
	buddyarena *get() const noexcept
	{
		return client_.get();
	}
	buddy_arena_info info(on_error report = {}) const
	{
		buddy_arena_info figures{};

		report.ok(buddyarena_info(get(), &figures));
		return figures;
	}

	/* Returns how much memory was set aside. */
	uint64_t contract(uint64_t max_live_bytes, uint64_t max_block_bytes,
			  uint64_t min_block_bytes = 0, on_error report = {})
	{
		uint64_t set_aside_bytes = 0;

		report.ok(buddyarena_contract_sized(get(), max_live_bytes, max_block_bytes,
						    min_block_bytes, &set_aside_bytes));
		return set_aside_bytes;
	}

	[[nodiscard]] block allocate(const request &wanted, on_error report = {})
	{
		char text[BUDDYARENA_EXPLAIN_BYTES];
		block made = empty_block(wanted.get()->size);
		int result = made ? buddyarena_alloc(get(), wanted.get(), &made.shared_->block) :
				    -ENOMEM;
		auto explain = [&](int code) {
			bool done = buddyarena_explain(get(), wanted.get(), code, text,
						       sizeof(text)) >= 0;

			return done ? text : buddyarena_strerror(code);
		};

		detail::rethrow_from_mover();
		return report.ok(result, explain) ? std::move(made) : block();
	}
	[[nodiscard]] block open_named(const char *name, on_error report = {})
	{
		block made = empty_block(0);
		buddy_arena_named named{};
		int result =
			made ? buddyarena_open_named(get(), name, &made.shared_->block, &named) :
			       -ENOMEM;

		if (!report.ok(result, buddyarena_name_strerror))
			return {};
		made.shared_->size = named.size;
		return made;
	}
	void remove(const char *name, on_error report = {})
	{
		report.ok(buddyarena_remove(get(), name), buddyarena_name_strerror);
	}

	/* Call dispatch() whenever this descriptor is readable, or your movers will not run. */
	int fd() const noexcept
	{
		return client_ ? buddyarena_fd(get()) : -1;
	}
	/* Returns the number of events. A timeout of -1 waits without limit. */
	int dispatch(int timeout_ms = 0, on_error report = {})
	{
		int count = buddyarena_dispatch(get(), timeout_ms);

		detail::rethrow_from_mover();
		return report.ok(count) ? count : 0;
	}

private:
	std::shared_ptr<buddyarena> client_;

	/* This comes before the C call, so that nothing can fail once there is a handle. */
	block empty_block(uint64_t size) const noexcept
	{
		block made;

		if (!detail::caught(
			    [&] { made.shared_ = std::make_shared<detail::shared_block>(); })) {
			made.shared_->client = client_;
			made.shared_->size = size;
		}
		return made;
	}
};

/*
 * A heap by pointer. Containers keep its address, so it cannot be moved, and must outlive them. Of
 * @config it sets the memory, the size and BUDDYARENA_HEAP_BY_POINTER itself.
 */
class heap : public std::pmr::memory_resource {
public:
	heap(void *memory, size_t bytes, buddyarena_heap_config config = {}, on_error report = {})
	    : start_(static_cast<char *>(memory))
	{
		char text[BUDDYARENA_EXPLAIN_BYTES];

		config.memory = memory;
		config.bytes = bytes;
		config.flags |= BUDDYARENA_HEAP_BY_POINTER;
		report.ok(buddyarena_heap_create(&config, &heap_), [&](int code) {
			return buddyarena_heap_explain(&config, text, sizeof(text)) ?
				       text :
				       buddyarena_strerror(code);
		});
	}
	/* The heap takes the mapping over, unless it cannot be created. */
	explicit heap(mapping &&memory, const buddyarena_heap_config &config = {},
		      on_error report = {})
	    : heap(memory.data(), memory.bytes(), config, report)
	{
		if (heap_)
			memory_ = std::move(memory);
	}
	heap(const heap &) = delete;
	heap &operator=(const heap &) = delete;
	~heap() override
	{
		buddyarena_heap_destroy(heap_);
	}

	explicit operator bool() const noexcept
	{
		return heap_ != nullptr;
	}
	buddyarena_heap *get() const noexcept
	{
		return heap_;
	}
	heap_info info() const noexcept
	{
		heap_info figures{};

		buddyarena_heap_info(heap_, &figures);
		return figures;
	}
	/* As allocate(), but returns nullptr rather than throw. */
	[[nodiscard]] void *try_allocate(size_t size,
					 size_t align = alignof(std::max_align_t)) noexcept
	{
		return buddyarena_heap_aligned_alloc(heap_, align, size);
	}
	/* Add this to the block's physical or DMA address to get that of @pointer. */
	size_t offset_of(const void *pointer) const noexcept
	{
		return static_cast<size_t>(static_cast<const char *>(pointer) - start_);
	}

private:
	mapping memory_;
	char *start_;
	buddyarena_heap *heap_ = nullptr;

	void *do_allocate(size_t size, size_t align) override
	{
		void *pointer = try_allocate(size, align);

		if (!pointer)
			detail::raise(heap_full(size, align, info()));
		return pointer;
	}
	void do_deallocate(void *pointer, size_t, size_t) noexcept override
	{
		buddyarena_heap_release(heap_, pointer);
	}
	bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
	{
		return this == &other;
	}
};

} // namespace buddy

#endif
