id: oabf_equalizer
label: OABF Equalizer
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
-   id: constellation
    label: Constellation
    dtype: raw
    default: 'None'
    hide: part
-   id: taps
    label: Taps
    dtype: int
    default: 1
    hide: ${ 'part' if taps == 1 else 'none' }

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
- ${ "Taps must be from 1 to a sixth of the length of the pilot" and (1 <= taps <= max(1, len(pilot) // 6)) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.equalizer(
            ${pilot},
            ${payload_length},
            samples_per_symbol=${samples_per_symbol},
            constellation=${constellation},
            taps=${taps},
        )

documentation: |-
    Turns each received frame into its payload symbols, for the stock demodulators. It removes
    DC, frequency offset, gain and delay.

    Input:
        The combined stream, with a csi tag on each pilot.

    Output:
        Payload symbols at the scale they were sent, with a packet_len tag on the first of each
            frame.

    Parameters:
        Pilot: any complex sequence, as it appears in the samples, such as oabf.pilot(128,
            samples_per_symbol).
        Payload Length: symbols in a frame.
        Samples/Symbol: above 1, symbols are root-raised-cosine pulses with a roll-off of 0.35.
            Both ends must agree.
        Constellation: None for QPSK of unit power, a constellation object, or a list of points.
            Decisions on it follow phase and timing through the payload; [] makes none.
        Taps: above 1, undo echoes that span this many samples. At most a sixth of the pilot.

file_format: 1
