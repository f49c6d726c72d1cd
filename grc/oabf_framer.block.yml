id: oabf_framer
label: OABF Framer
flags: [python]

parameters:
-   id: pilot
    label: Pilot
    dtype: complex_vector
    default: oabf.pilot(128)
    hide: part
-   id: payload_length
    label: Payload Length
    dtype: int
    default: 1024
-   id: samples_per_symbol
    label: Samples/Symbol
    dtype: int
    default: 1
-   id: gap
    label: Gap
    dtype: int
    default: 0
    hide: ${ 'part' if gap == 0 else 'none' }
-   id: probes
    label: Probes
    dtype: int
    default: 0
    hide: ${ 'part' if probes == 0 else 'none' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ "Pilot must have 8 to 16384 samples" and (8 <= len(pilot) <= 16384) }
- ${ "Payload Length must be at least 1" and (payload_length >= 1) }
- ${ "Samples/Symbol must be from 1 to 16" and (1 <= samples_per_symbol <= 16) }
- ${ "Gap must be at least 0" and (gap >= 0) }
- ${ "Probes must be from 0 to 64" and (0 <= probes <= 64) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.framer(
            ${pilot},
            ${payload_length},
            samples_per_symbol=${samples_per_symbol},
            gap=${gap},
            probes=${probes},
        )

documentation: |-
    Puts a pilot before each payload. oabf.frame_length() gives the length of a frame in
    samples.

    Input:
        Payload symbols.

    Output:
        Frames, each with a frame tag on its first sample.

    Parameters:
        Pilot: any complex sequence, as it appears in the samples, such as oabf.pilot(128,
            samples_per_symbol).
        Payload Length: symbols in a frame.
        Samples/Symbol: above 1, symbols are root-raised-cosine pulses with a roll-off of 0.35.
            Both ends must agree.
        Gap: samples of silence after each frame.
        Probes: short known slots at the end of each frame, in which a Switch Controller tries
            its patterns. Two suit most arrays.

file_format: 1
