/* SPDX-License-Identifier: MIT */
/* vgem, the kernel's virtual graphics device, as an importer of dma-bufs. */
#ifndef VGEM_H
#define VGEM_H

/* Returns a descriptor, or -1 if the kernel has no vgem. */
int vgem_open(void);
/* Attaches and maps the buffer, until vgem's descriptor is closed. */
int vgem_import(int vgem, int dmabuf);
/* Gives the buffer a fence as a writer would, and returns that for vgem_signal(). */
unsigned int vgem_fence(int vgem, int dmabuf);
void vgem_signal(int vgem, unsigned int fence);

#endif
