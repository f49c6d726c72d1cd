id: oabf_channel_estimator
label: OABF Channel Estimator
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: pilot
    label: Pilot
    dtype: complex_vector
    default: oabf.pilot(128)
    hide: part
-   id: taps
    label: Taps
    dtype: int
    default: 1
    hide: ${ 'part' if taps == 1 else 'none' }
-   id: max_offset
    label: Max Offset
    dtype: real
    default: 0.01
    hide: ${ 'part' if max_offset == 0.01 else 'none' }
-   id: reject_interference
    label: Reject Interference
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: vector
    label: Ports
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [One per antenna, One vector]
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ num_antennas if vector else 1 }
    multiplicity: ${ 1 if vector else num_antennas }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ num_antennas if vector else 1 }
    multiplicity: ${ 1 if vector else num_antennas }
-   domain: message
    id: csi
    optional: true

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Pilot must have 8 to 16384 samples" and (8 <= len(pilot) <= 16384) }
- ${ "Taps must be at least 1" and (taps >= 1) }
- ${ "Max Offset must be from 0 to 0.1" and (0 <= max_offset <= 0.1) }
- ${ "Reject Interference needs 2 to 64 antennas" and (not reject_interference or 2 <= num_antennas <= 64) }
- ${ "Reject Interference needs a pilot and one tap" and (not reject_interference or (taps == 1)) }
- ${ "Taps must be at most an eighth of the length of the pilot" and (taps <= max(1, len(pilot) // 8)) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.channel_estimator(
            ${num_antennas},
            ${pilot},
            taps=${taps},
            max_offset=${max_offset},
            reject_interference=${reject_interference},
            vector=${vector},
        )

documentation: |-
    Finds each pilot across all antennas together, and estimates their channels. It needs no
    gain setting, and allows a frequency offset of 1% of the sample rate.

    Input:
        Each antenna's samples.

    Output:
        The same samples, with csi, noise_power and freq_offset tags on the first sample of each
            pilot; and each estimate as a csi message.

    Parameters:
        Antennas: how many antennas.
        Pilot: any complex sequence, as it appears in the samples, such as oabf.pilot(128,
            samples_per_symbol).
        Taps: above 1, estimate an impulse response, so that one mask serves the whole band. At
            most an eighth of the pilot.
        Max Offset: the largest frequency offset to search, as a share of the sample rate, up to
            0.1. Two radios of 2.5 ppm can be 29 kHz apart at 5.8 GHz.
        Reject Interference: find pilots under an interferer too, and add a covariance tag. It
            needs one tap and 2 to 64 antennas.
        Ports: one port for each antenna, or one port of N-vectors.

file_format: 1
