# SPDX-License-Identifier: MIT
"""Prints C that compiles only if the package's view of buddyarena.h is right."""
import ctypes

from buddyarena import Answer, EventKind, _arena, _c


def same(expression, value):
    print(f'_Static_assert({expression} == {value}ULL, "{expression}");')


print("#include <buddyarena.h>")
for name, value in vars(_c).items():
    prefix = "buddy_arena_" if name in ("Info", "Named", "INFO_LENT") else "buddyarena_"
    if isinstance(value, int):
        same(prefix.upper() + name, value)
    elif isinstance(value, type) and issubclass(value, ctypes.Structure):
        struct = f"struct {prefix}{name.lower()}"
        same(f"sizeof({struct})", ctypes.sizeof(value))
        for field, kind in value._fields_:
            same(f"offsetof({struct}, {field})", getattr(value, field).offset)
            same(f"sizeof((({struct} *)0)->{field})", ctypes.sizeof(kind))
for member in [*Answer, *EventKind, *_arena._MOBILITIES]:
    same("BUDDYARENA_" + member.name, _arena._MOBILITIES.get(member, member.value))
for name, arguments in _c._CALLS.items():
    same(f"sizeof(buddyarena_{name}(0{', 0' * len(arguments)}))", ctypes.sizeof(ctypes.c_int))
