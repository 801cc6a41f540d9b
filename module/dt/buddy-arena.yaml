# SPDX-License-Identifier: (GPL-2.0-only OR MIT)
%YAML 1.2
---
$id: http://devicetree.org/schemas/misc/buddy-arena.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: Arena of physically contiguous buffers

maintainers:
  - buddy-arena maintainers <maintainers@buddy-arena.example>

description:
  A region of reserved memory from which userspace allocates buffers for DMA.

properties:
  compatible:
    const: buddy-arena

  memory-region:
    maxItems: 1
    description:
      A plain, reusable or no-map region of whole pages that nothing else uses.

  label:
    description: The arena's name, of up to 31 bytes.

  policy:
    $ref: /schemas/types.yaml#/definitions/string
    description: How blocks are placed.
    default: address-ordered
    enum:
      - address-ordered
      - best-fit
      - knuth
      - estranged
      - double-buddy
      - tree-first-fit
      - tree-best-fit
      - segregated

  defrag:
    $ref: /schemas/types.yaml#/definitions/string
    description: How room is made when a request finds none. It must suit the policy.
    default: auto
    enum:
      - auto
      - none
      - greedy
      - random
      - pairwise
      - left-first
      - right-first
      - slide
      - scavenge
      - window

  max-blocks:
    $ref: /schemas/types.yaml#/definitions/uint32
    description: The most buffers at once. By default each page can be one.

  lend-after-ms:
    description:
      Give a reusable region back to the system once the arena has been idle for
      this long. By default it is kept.

  dma-coherent: true

  dma-noncoherent: true

required:
  - compatible
  - memory-region

additionalProperties: false

examples:
  - |
    camera-arena {
        compatible = "buddy-arena";
        memory-region = <&camera_memory>;
        label = "camera";
        policy = "tree-first-fit";
    };
