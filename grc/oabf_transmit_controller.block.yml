id: oabf_transmit_controller
label: OABF Transmit Controller
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 8
-   id: pilot
    label: Pilot
    dtype: complex_vector
    default: oabf.pilot(128, 2)
    hide: part
-   id: frame_length
    label: Frame Length
    dtype: int
    default: 1592
-   id: method
    label: Method
    dtype: string
    default: '"oabf-s"'
    options: ['"oabf-t"', '"oabf-s"', '"oabf-b"', '"selection"']
    option_labels: [oabf-t, oabf-s, oabf-b, selection]
-   id: probes
    label: Probes
    dtype: int
    default: 2
-   id: power
    label: Power Limit
    dtype: string
    default: '"per-antenna"'
    options: ['"total"', '"per-antenna"']
    option_labels: [Total, Per antenna]
-   id: settling
    label: Settling (samples)
    dtype: int
    default: 48
    hide: part
-   id: isolation_db
    label: Isolation (dB)
    dtype: real
    default: float("inf")
    hide: part
-   id: lead
    label: Lead (samples)
    dtype: int
    default: 20000
    hide: part
-   id: queue_depth
    label: Queue Depth
    dtype: raw
    default: 'None'
    hide: part
-   id: max_on
    label: Most On
    dtype: raw
    default: 'None'
    hide: part

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: readings
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: mask
    optional: true

asserts:
- ${ "Antennas must be from 1 to 256" and (1 <= num_antennas <= 256) }
- ${ "Frame Length must be more than the length of the pilot" and (frame_length > len(pilot)) }
- ${ "Probes must be from 1 to 64" and (1 <= probes <= 64) }
- ${ "Settling (samples) must be at least 0" and (settling >= 0) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.transmit_controller(
            ${num_antennas},
            ${pilot},
            ${frame_length},
            ${method},
            probes=${probes},
            power=${power},
            settling=${settling},
            isolation_db=${isolation_db},
            lead=${lead},
            queue_depth=${queue_depth},
            max_on=${max_on},
        )
    callbacks:
    - set_method(${method})

documentation: |-
    Runs N switched antennas from one transmit chain. It chooses the masks for payload and probes
    from what a far Probe Meter sends back, measures its gain, and logs the likely cause of any
    fault.

    Input:
        Frames from a framer or a packet encoder, back to back and with probes; and the far end's
        readings.

    Output:
        The same frames, numbered in their probes and tagged with each mask, for a splitter or a
        Transmit Timer; and mask messages for Beam View.

    Parameters:
        Antennas: how many switches there are.
        Pilot: as at the framer.
        Frame Length: samples from one pilot to the next, from oabf.frame_length.
        Method: oabf-s suits a passive splitter, and oabf-t a shared amplifier. It can change
            while running.
        Probes: the probe slots in each frame, as at the framer.
        Power Limit: per antenna behind a passive splitter; total where the antennas that are on
            share one amplifier. Give a splitter the same.
        Settling (samples): how long the switches take to move.
        Isolation (dB): of the switches, if their leakage is to be allowed for.
        Lead (samples): as at the Transmit Timer.
        Queue Depth: how many timed writes the device holds, or its name, such as "b210". None is
            no limit.
        Most On: the most antennas that a mask may turn on, or None for no bound.

file_format: 1
