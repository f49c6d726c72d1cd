"""N switched antennas on one RF chain.

What is commanded when: `array`, with `grid` and `commands`, and a plan: `probing` or `sweeping`.
What the samples say: `listener`, `sweep_fit`, and the kernels' `ChannelTracker`.
"""
