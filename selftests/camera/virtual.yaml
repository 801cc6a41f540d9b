# SPDX-License-Identifier: MIT
# The camera of libcamera's virtual pipeline. It is small, since an emulated CPU draws its frames.
%YAML 1.1
---
"Bars":
  supported_formats:
    - { width: 160, height: 120, frame_rates: [30] }
    - { width: 320, height: 240, frame_rates: [30] }
  test_pattern: bars
  model: Small
"Large":
  supported_formats:
    - { width: 640, height: 480, frame_rates: [30] }
    - { width: 1920, height: 1080, frame_rates: [30] }
  test_pattern: bars
  model: Large
