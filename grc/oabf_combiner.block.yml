id: oabf_combiner
label: OABF Combiner
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: mask
    label: Mask
    dtype: raw
    default: 'None'
    hide: ${ 'part' if mask is None else 'none' }
-   id: continuous_phase
    label: Continuous Phase
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if continuous_phase else 'part' }
-   id: vector
    label: Ports
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [One per antenna, One vector]
    hide: part
-   id: states
    label: States
    dtype: raw
    default: 'None'
    hide: ${ 'part' if states is None else 'none' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ num_antennas if vector else 1 }
    multiplicity: ${ 1 if vector else num_antennas }
-   domain: message
    id: mask
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: late
    optional: true

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Mask must be None, or have an entry for each antenna" and (mask is None or len(mask) == num_antennas) }
- ${ "States must be None, or a list of factors" and (states is None or 1 <= len(states) <= 65536) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.combiner(
            ${num_antennas},
            ${mask},
            continuous_phase=${continuous_phase},
            vector=${vector},
            states=${states},
        )
    callbacks:
    - set_mask(${mask})

documentation: |-
    Adds up the antennas that the mask turns on. One that is off is never read.

    Input:
        Each antenna's samples. A mask tag on port 0 takes effect at its sample, and a mask
            message at the sample in its at field, or on arrival if it has none.

    Output:
        The sum; and a late message for each mask that came after its sample.

    Parameters:
        Antennas: how many antennas.
        Mask: a 0 or 1 for each antenna, or None for all on. It holds until a tag, a message or
            a new value replaces it.
        Continuous Phase: turn the sum at each change of mask, so that its phase does not jump.
            Use it for FM, where a jump is a click.
        Ports: one port for each antenna, or one port of N-vectors.
        States: the complex factors that an element can apply, such as [0, 1, 1j], or a row of
            them for each. Masks then hold state numbers. None is off and on.

file_format: 1
