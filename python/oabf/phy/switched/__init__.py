"""N switched antennas on one RF chain.

What is commanded when: `array`, with `grid` and `commands`, and a plan: `probing` or `sweeping`.
What the samples say: `listener`, `sweep_fit`, and `follower`, which holds the channel's tracker.
Whether to believe it: `audit` measures the gain, and `doubts`, with `silence`, names what is wrong.
"""
