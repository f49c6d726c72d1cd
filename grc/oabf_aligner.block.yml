id: oabf_aligner
label: OABF Aligner
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: max_delay
    label: Max Delay
    dtype: int
    default: 10000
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

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Max Delay must be from 1 to 100000" and (1 <= max_delay <= 100000) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.aligner(
            ${num_antennas},
            ${max_delay},
            vector=${vector},
        )

documentation: |-
    Brings receivers that share a clock into step, to a fraction of a sample, and does so again
    when a source drops samples. A stream whose delay it cannot tell is left as it is.

    Input:
        Each antenna's samples, with a signal that all of them hear.

    Output:
        The same samples, in step.

    Parameters:
        Antennas: how many antennas.
        Max Delay: the most samples by which two streams may differ. The block holds back five
            times as many.
        Ports: one port for each antenna, or one port of N-vectors.

file_format: 1
