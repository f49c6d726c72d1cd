id: oabf_probe_meter
label: OABF Probe Meter
flags: [python]

parameters:
-   id: pilot
    label: Pilot
    dtype: complex_vector
    default: oabf.pilot(128, 2)
    hide: part
-   id: frame_length
    label: Frame Length
    dtype: int
    default: 1592
-   id: probes
    label: Probes
    dtype: int
    default: 2
-   id: settling
    label: Settling (samples)
    dtype: int
    default: 48
    hide: part
-   id: max_offset
    label: Max Offset
    dtype: real
    default: 0.01
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: readings
    optional: true
-   domain: message
    id: csi
    optional: true

asserts:
- ${ "Frame Length must be more than the length of the pilot" and (frame_length > len(pilot)) }
- ${ "Probes must be from 1 to 64" and (1 <= probes <= 64) }
- ${ "Settling (samples) must be at least 0" and (settling >= 0) }
- ${ "Max Offset must be from 0 to 0.1" and (0 <= max_offset <= 0.1) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.probe_meter(
            ${pilot},
            ${frame_length},
            probes=${probes},
            settling=${settling},
            max_offset=${max_offset},
        )

documentation: |-
    The far end of a Transmit Controller. It measures the pilot and the probes of each frame.

    Input:
        The samples of a plain receiver.

    Output:
        The same samples, tagged for an equalizer or a packet decoder; and a few numbers a frame,
        for the controller's readings port. Any link may carry them, such as ZeroMQ's message
        blocks.

    Parameters:
        Pilot: as at the framer.
        Frame Length: samples from one pilot to the next, from oabf.frame_length.
        Probes: the probe slots in each frame, as at the framer.
        Settling (samples): how long the switches take to move.
        Max Offset: the largest frequency offset to search, as a share of the sample rate, up to
            0.1.

file_format: 1
