// SPDX-License-Identifier: MIT
/* What of <buddyarena.hpp> needs no device. native/cpp_test.sh runs each case. */
#include "check.hpp"

#include <map>
#include <type_traits>
#include <vector>

namespace {

template <class T>
constexpr bool only_moves =
	std::is_nothrow_move_constructible_v<T> &&std::is_nothrow_move_assignable_v<T> &&
	!std::is_copy_constructible_v<T> && !std::is_copy_assignable_v<T>;

static_assert(only_moves<buddy::arena> && only_moves<buddy::block> && only_moves<buddy::mapping>);
static_assert(!std::is_convertible_v<int, buddy::answer>);

struct half_written : buddy::mover {
	buddy::answer stop() override;
};
static_assert(std::is_abstract_v<half_written>);

alignas(4096) char memory[1 << 20];

bool is_inside(const void *pointer)
{
	return pointer >= memory && pointer < std::end(memory);
}

void containers()
{
	buddy::heap heap(memory, sizeof(memory)), other(memory, sizeof(memory));

	{
		struct alignas(256) line {
			char bytes[256];
		};
		std::pmr::map<int, std::pmr::string> names(&heap);

		for (int i = 0; i < 1000; i++)
			names[i].assign(100, 'x');
		std::pmr::vector<line> lines(3, &heap);

		CHECK(is_inside(names[999].data()) && heap.info().objects == 2001);
		CHECK(heap.offset_of(lines.data()) % alignof(line) == 0);
		CHECK(memory + heap.offset_of(lines.data()) == lines[0].bytes);
	}
	CHECK(heap.info().free_bytes == sizeof(memory));
	CHECK(heap.is_equal(heap) && !heap.is_equal(other));

	buddy::heap odd(memory + 16, sizeof(memory) - 16);
	CHECK(reinterpret_cast<uintptr_t>(odd.allocate(1, 512)) % 512 == 0);
}

void full_heap()
{
	buddy::heap heap(memory, sizeof(memory));

	for (int i = 0; i < 256; i++)
		CHECK(is_inside(heap.allocate(4096, 4096)));
	CHECK(!heap.try_allocate(1));
	CHECK(throws<std::bad_alloc>("0 of the heap's 1048576 are free",
				     [&] { (void)heap.allocate(1); }));
}

void errors()
{
	buddyarena_heap_config config{};
	std::error_code code;

	config.policy = "segregated";
	CHECK(throws<std::system_error>("policy segregated",
					[&] { buddy::heap(memory, 64, config); }));
	CHECK(!buddy::heap(memory, 64, config, code) && code == std::errc::invalid_argument);
	CHECK(buddy::heap(memory, 64, {}, code) && !code);

	CHECK(throws<std::system_error>("cannot open /dev/null: the file is no buddy arena",
					[] { buddy::arena("/dev/null"); }));
	buddy::arena missing("/dev/null", code);
	CHECK(!missing && code.value() == ENOTTY && code.message() == buddyarena_strerror(ENOTTY));
	CHECK(missing.fd() == -1 && !missing.allocate(1, code) && code == std::errc::bad_address);
	CHECK(throws<buddy::error>("missing", [&] { (void)missing.allocate(1); }));
	CHECK(!buddy::block().map(0, code) && code == std::errc::bad_address);
}

} // namespace

int main(int argc, char **argv)
{
	return run_case(argc, argv, { CASE(containers), CASE(full_heap), CASE(errors) });
}
