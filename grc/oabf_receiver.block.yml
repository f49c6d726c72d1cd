id: oabf_receiver
label: OABF Receiver
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: blind
    label: Estimate
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [From a pilot, Blind]
-   id: pilot
    label: Pilot
    dtype: complex_vector
    default: oabf.pilot(128)
    hide: ${ 'all' if blind else 'part' }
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
-   id: window
    label: Window
    dtype: int
    default: 4096
    hide: ${ 'none' if blind else 'all' }
-   id: taps
    label: Taps
    dtype: int
    default: 1
    hide: ${ 'all' if blind else 'part' if taps == 1 else 'none' }
-   id: max_offset
    label: Max Offset
    dtype: real
    default: 0.01
    hide: ${ 'part' if max_offset == 0.01 else 'none' }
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
-   id: reject_interference
    label: Reject Interference
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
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
    id: csi
    optional: true
-   domain: message
    id: mask
    optional: true
-   domain: message
    id: late
    optional: true

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Pilot must have 8 to 16384 samples" and (8 <= len(pilot) <= 16384) }
- ${ "Method must be one of oabf-t, oabf-s, oabf-b, selection" and (method in ('oabf-t', 'oabf-s', 'oabf-b', 'selection')) }
- ${ "Window must be at least 8" and (window >= 8) }
- ${ "Taps must be at least 1" and (taps >= 1) }
- ${ "Delay (frames) must be at least 0" and (delay >= 0) }
- ${ "Your own rule must be a function, or None" and (rule is None or callable(rule)) }
- ${ "Most On must be None or at least 1, and cannot go with a rule of your own" and (max_on is None or (max_on >= 1 and rule is None)) }
- ${ "Max Offset must be from 0 to 0.1" and (0 <= max_offset <= 0.1) }
- ${ "Reject Interference needs 2 to 64 antennas" and (not reject_interference or 2 <= num_antennas <= 64) }
- ${ "Reject Interference needs the method oabf-t or selection" and (not reject_interference or rule is not None or method in ('oabf-t', 'selection')) }
- ${ "Reject Interference needs a pilot and one tap" and (not reject_interference or (taps == 1 and not blind)) }
- ${ "Taps must be at most an eighth of the length of the pilot" and (blind or taps <= max(1, len(pilot) // 8)) }
- ${ "States must be None, or a list of factors" and (states is None or 1 <= len(states) <= 65536) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.receiver(
            ${num_antennas},
            ${ 'None' if blind() else pilot },
            ${ method if rule() is None else rule },
            window=${window},
            taps=${ '1' if blind() else taps },
            max_offset=${max_offset},
            delay=${delay},
            use_noise=${use_noise},
            max_on=${max_on},
            reject_interference=${reject_interference},
            continuous_phase=${continuous_phase},
            vector=${vector},
            states=${states},
        )
    callbacks:
    - set_method(${ method if rule() is None else rule })
    - set_reject_interference(${reject_interference})

documentation: |-
    Estimator, mask solver and combiner in one block, with the same output as the three, and
    faster.

    Input:
        Each antenna's samples. A mask message overrides the mask until the next estimate.

    Output:
        The sum of the antennas that are on, tagged with csi and mask; both as messages; and a late
            message for each mask that came after the sample in its at field.

    Parameters:
        Antennas: how many antennas.
        Estimate: from a pilot, or blind from any signal.
        Pilot: any complex sequence, as it appears in the samples, such as oabf.pilot(128,
            samples_per_symbol).
        Method: oabf-t maximises |sum|^2/K, which is right when each antenna brings its own
            noise or all share one amplifier. oabf-s maximises |sum|^2. oabf-b and selection are
            simpler and weaker. It can change while running.
        Own Rule: a function that takes the channel h and returns a mask of 0 and 1, used in
            place of Method. Write it in a Python Module block, and name it here as
            module.function.
        Window: samples in each blind estimate.
        Taps: above 1, estimate an impulse response, so that one mask serves the whole band. At
            most an eighth of the pilot.
        Max Offset: the largest frequency offset to search, as a share of the sample rate, up to
            0.1. Two radios of 2.5 ppm can be 29 kHz apart at 5.8 GHz.
        Delay (frames): how many estimates pass before a mask is used, as with real switches.
        Weigh Noise: take each antenna's estimated noise power into account, for unequal
            receivers.
        Most On: the most antennas that a mask may turn on, or None for no bound.
        Reject Interference: find pilots under an interferer too, and choose the mask with the
            best SINR. It needs a pilot, one tap, 2 to 64 antennas, and oabf-t or selection. It
            can change while running.
        Continuous Phase: turn the sum at each change of mask, so that its phase does not jump.
            Use it for FM, where a jump is a click.
        Ports: one port for each antenna, or one port of N-vectors.
        States: the complex factors that an element can apply, such as [0, 1, 1j], or a row of
            them for each. Masks then hold state numbers. None is off and on.

file_format: 1
