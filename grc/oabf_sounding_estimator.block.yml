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
- ${ 1 <= num_antennas <= 256 }
- ${ power in ('total', 'per-antenna') }
- ${ 1 <= samples_per_symbol <= 16 }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.sounding_estimator(
            ${num_antennas},
            ${power},
            samples_per_symbol=${samples_per_symbol},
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

file_format: 1
