id: oabf_sounding_estimator
label: OABF Sounding Estimator
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: power
    label: Power Limit
    dtype: string
    default: '"total"'
    options: ['"total"', '"per-antenna"']
    option_labels: [Total, Per antenna]
-   id: samples_per_symbol
    label: Samples/Symbol
    dtype: int
    default: 1
-   id: max_offset
    label: Max Offset
    dtype: real
    default: 0.01
    hide: ${ 'part' if max_offset == 0.01 else 'none' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: csi
    optional: true

asserts:
- ${ "Antennas must be from 1 to 256" and (1 <= num_antennas <= 256) }
- ${ "Power Limit must be one of total, per-antenna" and (power in ('total', 'per-antenna')) }
- ${ "Samples/Symbol must be from 1 to 16" and (1 <= samples_per_symbol <= 16) }
- ${ "Max Offset must be from 0 to 0.1" and (0 <= max_offset <= 0.1) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.sounding_estimator(
            ${num_antennas},
            ${power},
            samples_per_symbol=${samples_per_symbol},
            max_offset=${max_offset},
        )

documentation: |-
    Finds each of a sounder's soundings, and estimates the channel from every transmit antenna.

    Input:
        The samples of one receive antenna.

    Output:
        The same samples, with csi, noise_power and freq_offset tags on the frame that follows
            each sounding; and each estimate as a csi message.

    Parameters:
        Antennas: how many antennas.
        Power Limit: as at the sounder.
        Samples/Symbol: above 1, symbols are root-raised-cosine pulses with a roll-off of 0.35.
            Both ends must agree.
        Max Offset: the largest frequency offset to search, as a share of the sample rate, up to
            0.1. Two radios of 2.5 ppm can be 29 kHz apart at 5.8 GHz.

file_format: 1
