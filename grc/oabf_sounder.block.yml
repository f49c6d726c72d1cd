id: oabf_sounder
label: OABF Sounder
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
- ${ "Antennas must be from 1 to 256" and (1 <= num_antennas <= 256) }
- ${ "Power Limit must be one of total, per-antenna" and (power in ('total', 'per-antenna')) }
- ${ "Samples/Symbol must be from 1 to 16" and (1 <= samples_per_symbol <= 16) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.sounder(
            ${num_antennas},
            ${power},
            samples_per_symbol=${samples_per_symbol},
            vector=${vector},
        )

documentation: |-
    Before each frame, sends orthogonal pilots from all antennas, so that one receiver can tell
    their channels apart.

    Input:
        The splitter's outputs, with the framer's frame tags.

    Output:
        The same, with a sounding before each frame.

    Parameters:
        Antennas: how many antennas.
        Power Limit: as at the splitter.
        Samples/Symbol: above 1, symbols are root-raised-cosine pulses with a roll-off of 0.35.
            Both ends must agree.
        Ports: one port for each antenna, or one port of N-vectors.

file_format: 1
