id: oabf_digital_combiner
label: OABF Digital Combiner
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: scheme
    label: Scheme
    dtype: string
    default: '"maximum-ratio"'
    options: ['"maximum-ratio"', '"phase-aligned"', '"mvdr"']
    option_labels: [maximum-ratio, phase-aligned, mvdr]
-   id: use_noise
    label: Weigh Noise
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if use_noise else 'part' }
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

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Scheme must be one of maximum-ratio, phase-aligned, mvdr" and (scheme in ('maximum-ratio', 'phase-aligned', 'mvdr')) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.digital_combiner(
            ${num_antennas},
            ${scheme},
            use_noise=${use_noise},
            vector=${vector},
        )
    callbacks:
    - set_scheme(${scheme})

documentation: |-
    Weighs and sums all antennas, as dearer hardware would. Put it beside the mask solver and the
    combiner, to see what switches give up.

    Input:
        Each antenna's samples, with the csi tags of an estimator.

    Output:
        The weighted sum, with as much noise as one antenna has.

    Parameters:
        Antennas: how many antennas.
        Scheme: maximum-ratio sets each antenna's gain and phase, as a receiver chain each would.
            phase-aligned sets only the phase, as a phase shifter each would. mvdr has the best
            SINR under interference, and needs an estimator that rejects it. It can change while
            running.
        Weigh Noise: take each antenna's estimated noise power into account, for unequal
            receivers.
        Ports: one port for each antenna, or one port of N-vectors.

file_format: 1
