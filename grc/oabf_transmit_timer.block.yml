id: oabf_transmit_timer
label: OABF Transmit Timer
flags: [python]

parameters:
-   id: lead
    label: Lead (samples)
    dtype: int
    default: 20000
-   id: switch_delay
    label: Switch Delay (samples)
    dtype: int
    default: 0

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: clock

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: mask

asserts:
- ${ "Lead (samples) must be at least 2" and (lead >= 2) }
- ${ "Switch Delay (samples) must be from 0 to 4000" and (0 <= switch_delay <= 4000) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.transmit_timer(
            ${lead},
            switch_delay=${switch_delay},
        )

documentation: |-
    Gives a USRP sink's samples their time on the air, and times their masks to it. No physical
    radio has been used to test it.

    Input:
        Samples with mask tags; and the clock messages of GPIO Switches on the same radio's
        source.

    Output:
        The same samples, for the USRP sink; and timed mask messages, for GPIO Switches.

    Parameters:
        Lead (samples): how far ahead of the air it sends. It must cover the host's stalls.
        Switch Delay (samples): by how much the signal at the switches lags its time. gr-oabf
            check --transmit measures it.

file_format: 1
