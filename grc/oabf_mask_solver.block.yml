id: oabf_mask_solver
label: OABF Mask Solver
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: method
    label: Method
    dtype: string
    default: '"oabf-t"'
    options: ['"oabf-t"', '"oabf-s"', '"oabf-b"', '"selection"']
    option_labels: [oabf-t, oabf-s, oabf-b, selection]
    hide: ${ 'none' if rule is None else 'all' }
-   id: rule
    label: Own Rule
    dtype: raw
    default: 'None'
    hide: ${ 'part' if rule is None else 'none' }
-   id: delay
    label: Delay (frames)
    dtype: int
    default: 0
    hide: ${ 'part' if delay == 0 else 'none' }
-   id: use_noise
    label: Weigh Noise
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if use_noise else 'part' }
-   id: max_on
    label: Most On
    dtype: raw
    default: 'None'
    hide: ${ 'part' if max_on is None else 'none' }
-   id: streams
    label: Streams
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', Messages only]
    hide: part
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
    optional: true
    hide: ${ not streams }
-   domain: message
    id: csi
    optional: true

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ num_antennas if vector else 1 }
    multiplicity: ${ 1 if vector else num_antennas }
    optional: true
    hide: ${ not streams }
-   domain: message
    id: mask
    optional: true

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Method must be one of oabf-t, oabf-s, oabf-b, selection" and (method in ('oabf-t', 'oabf-s', 'oabf-b', 'selection')) }
- ${ "Delay (frames) must be at least 0" and (delay >= 0) }
- ${ "Your own rule must be a function, or None" and (rule is None or callable(rule)) }
- ${ "Most On must be None or at least 1, and cannot go with a rule of your own" and (max_on is None or (max_on >= 1 and rule is None)) }
- ${ "Reject Interference needs the method oabf-t or selection" and (not reject_interference or rule is not None or method in ('oabf-t', 'selection')) }
- ${ "States must be None, or a list of factors" and (states is None or 1 <= len(states) <= 65536) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.mask_solver(
            ${num_antennas},
            ${ method if rule() is None else rule },
            delay=${delay},
            use_noise=${use_noise},
            reject_interference=${reject_interference},
            vector=${vector},
            max_on=${max_on},
            states=${states},
        )
    callbacks:
    - set_method(${ method if rule() is None else rule })

documentation: |-
    Chooses which antennas to turn on, for each channel estimate.

    Input:
        Each antenna's samples with csi tags, or csi messages.

    Output:
        The same samples with a mask tag beside each csi tag; and each mask as a message.

    Parameters:
        Antennas: how many antennas.
        Method: oabf-t maximises |sum|^2/K, which is right when each antenna brings its own
            noise or all share one amplifier. oabf-s maximises |sum|^2. oabf-b and selection are
            simpler and weaker. It can change while running.
        Own Rule: a function that takes the channel h and returns a mask of 0 and 1, used in
            place of Method. Write it in a Python Module block, and name it here as
            module.function.
        Delay (frames): how many estimates pass before a mask is used, as with real switches.
        Weigh Noise: take each antenna's estimated noise power into account, for unequal
            receivers.
        Most On: the most antennas that a mask may turn on, or None for no bound.
        Streams: connect all of the stream ports, or hide them and use messages alone.
        Reject Interference: choose the mask with the best SINR, by the covariance tag of an
            estimator with the same option.
        Ports: one port for each antenna, or one port of N-vectors.
        States: the complex factors that an element can apply, such as [0, 1, 1j], or a row of
            them for each. Masks then hold state numbers. None is off and on.

file_format: 1
