# SPDX-License-Identifier: MIT
# Builds two of the examples against an installed libbuddyarena.
cmake_minimum_required(VERSION 3.13)
project(buddyarena_examples C CXX)

find_package(buddyarena REQUIRED)

add_executable(realtime realtime.cpp)
target_link_libraries(realtime PRIVATE buddyarena::buddyarena)

add_executable(ring ring.c)
target_link_libraries(ring PRIVATE buddyarena::static)
