id: oabf_splitter
label: OABF Splitter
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
-   id: mask
    label: Mask
    dtype: raw
    default: 'None'
    hide: ${ 'part' if mask is None else 'none' }
-   id: at_frames
    label: Switch at Frames
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if at_frames else 'part' }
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
-   domain: message
    id: mask
    optional: true

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ num_antennas if vector else 1 }
    multiplicity: ${ 1 if vector else num_antennas }
-   domain: message
    id: late
    optional: true

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Power Limit must be one of total, per-antenna" and (power in ('total', 'per-antenna')) }
- ${ "Mask must be None, or have an entry for each antenna" and (mask is None or len(mask) == num_antennas) }
- ${ "States must be None, or a list of factors" and (states is None or 1 <= len(states) <= 65536) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.splitter(
            ${num_antennas},
            ${power},
            ${mask},
            at_frames=${at_frames},
            vector=${vector},
            states=${states},
        )
    callbacks:
    - set_power(${power})
    - set_mask(${mask})

documentation: |-
    Sends one stream to the antennas that the mask turns on. Without news it keeps the last
    mask.

    Input:
        The samples to send; masks as tags or messages.

    Output:
        Each antenna's samples: zero where it is off.

    Parameters:
        Antennas: how many antennas.
        Power Limit: Total shares one unit of power among the antennas that are on; per antenna
            gives each a full unit.
        Mask: a 0 or 1 for each antenna, or None for all on. It holds until a tag, a message or
            a new value replaces it.
        Switch at Frames: a mask from a message waits for the framer's next frame tag.
        Ports: one port for each antenna, or one port of N-vectors.
        States: the complex factors that an element can apply, such as [0, 1, 1j], or a row of
            them for each. Masks then hold state numbers. None is off and on.

file_format: 1
