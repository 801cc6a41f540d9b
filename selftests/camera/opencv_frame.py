#!/usr/bin/python3
# SPDX-License-Identifier: MIT
"""Writes one 4K frame of the first camera to frames.yuv, as OpenCV got it."""
import sys

import cv2

camera = cv2.VideoCapture(0, cv2.CAP_V4L2)
camera.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter_fourcc(*"YUYV"))
camera.set(cv2.CAP_PROP_FRAME_WIDTH, 3840)
camera.set(cv2.CAP_PROP_FRAME_HEIGHT, 2160)
camera.set(cv2.CAP_PROP_CONVERT_RGB, 0)
got, frame = camera.read()
if not got:
    sys.exit("no frame")
frame.tofile("frames.yuv")
