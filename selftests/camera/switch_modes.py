# SPDX-License-Identifier: MIT
"""Switches libcamera between a preview and a still, and prints how many buffers it took.

It knows nothing of the arena.
"""
import mmap
import select

import libcamera

PREVIEW = (libcamera.StreamRole.Viewfinder, 640, 480)
STILL = (libcamera.StreamRole.StillCapture, 1920, 1080)


def check_bars(buffer, width, height):
    """The frame has eight upright bars, each of its own brightness."""
    with mmap.mmap(buffer.planes[0].fd, width * height, prot=mmap.PROT_READ) as luma:
        top, bottom = luma[:width], luma[-width:]
    assert top == bottom and len(set(top)) == 8, sorted(set(top))


def capture(manager, camera, role, width, height):
    config = camera.generate_configuration([role])
    config.at(0).size = libcamera.Size(width, height)
    assert config.validate() == libcamera.CameraConfiguration.Status.Valid
    camera.configure(config)
    stream = config.at(0).stream
    allocator = libcamera.FrameBufferAllocator(camera)
    count = allocator.allocate(stream)

    camera.start()
    for buffer in allocator.buffers(stream):
        request = camera.create_request()
        request.add_buffer(stream, buffer)
        camera.queue_request(request)
    done = []
    while len(done) < count:
        select.select([manager.event_fd], [], [])
        done += manager.get_ready_requests()
    camera.stop()

    for request in done:
        assert request.status == libcamera.Request.Status.Complete
        check_bars(request.buffers[stream], width, height)
    return count


def main():
    manager = libcamera.CameraManager.singleton()
    camera = manager.get("Large")
    camera.acquire()
    print(sum(capture(manager, camera, *mode) for mode in (PREVIEW, STILL, PREVIEW)))
    camera.release()


main()
