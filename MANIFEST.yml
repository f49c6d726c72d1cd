title: gr-oabf
version: 1.0.0
brief: On-off analog beamforming, with plain RF switches and no phase shifters
tags: [sdr, beamforming, antenna array, RIS]
author:
  - The gr-oabf maintainers
copyright_owner:
  - The gr-oabf maintainers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Put each of N antennas behind an RF switch, turn on the right subset, and they form a beam.
  These blocks measure the antennas, find the best subset and apply it, to receive or to transmit.
file_format: 1
