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

asserts:
- ${ 1 <= num_antennas <= 1024 }
- ${ 8 <= len(pilot) <= 16384 }
- ${ method in ('oabf-t', 'oabf-s', 'oabf-b', 'selection') }
- ${ window >= 8 }
- ${ taps >= 1 }
- ${ delay >= 0 }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.receiver(
            ${num_antennas},
            ${ 'None' if blind() else pilot },
            ${method},
            window=${window},
            taps=${ '1' if blind() else taps },
            delay=${delay},
            use_noise=${use_noise},
            vector=${vector},
        )
    callbacks:
    - set_method(${method})

documentation: |-
    Estimator, mask solver and combiner in one block, with the same output as the three, and
    faster.

    Input:
        Each antenna's samples. A mask message overrides the mask until the next estimate.

    Output:
        The sum of the antennas that are on, tagged with csi and mask; and both as messages.

    Parameters:
        Antennas: how many antennas.
        Estimate: from a pilot, or blind from any signal.
        Pilot: any complex sequence, as it appears in the samples, such as oabf.pilot(128,
            samples_per_symbol).
        Method: oabf-t maximises |sum|^2/K, which is right when each antenna brings its own
            noise or all share one amplifier. oabf-s maximises |sum|^2. oabf-b and selection are
            simpler and weaker. It can change while running.
        Window: samples in each blind estimate.
        Taps: above 1, estimate an impulse response, so that one mask serves the whole band. At
            most an eighth of the pilot.
        Delay (frames): how many estimates pass before a mask is used, as with real switches.
        Weigh Noise: take each antenna's estimated noise power into account, for unequal
            receivers.
        Ports: one port for each antenna, or one port of N-vectors.

file_format: 1
