id: oabf_transmit_loop
label: OABF Transmit Loop
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 16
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
-   id: power
    label: Power Limit
    dtype: string
    default: '"total"'
    options: ['"total"', '"per-antenna"']
    option_labels: [Total, Per antenna]
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: 0
-   id: delay
    label: Delay (frames)
    dtype: int
    default: 0
    hide: ${ 'part' if delay == 0 else 'none' }
-   id: model
    label: Model
    dtype: raw
    default: 'None'
    hide: part
-   id: max_on
    label: Most On
    dtype: raw
    default: 'None'
    hide: ${ 'part' if max_on is None else 'none' }
-   id: samples_per_symbol
    label: Samples/Symbol
    dtype: int
    default: 1
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: mask
    optional: true

asserts:
- ${ "Antennas must be from 1 to 256" and (1 <= num_antennas <= 256) }
- ${ "Method must be one of oabf-t, oabf-s, oabf-b, selection" and (method in ('oabf-t', 'oabf-s', 'oabf-b', 'selection')) }
- ${ "Power Limit must be one of total, per-antenna" and (power in ('total', 'per-antenna')) }
- ${ "Delay (frames) must be at least 0" and (delay >= 0) }
- ${ "Samples/Symbol must be from 1 to 16" and (1 <= samples_per_symbol <= 16) }
- ${ "Seed must be at least 0" and (seed >= 0) }
- ${ "Your own rule must be a function, or None" and (rule is None or callable(rule)) }
- ${ "Most On must be None or at least 1, and cannot go with a rule of your own" and (max_on is None or (max_on >= 1 and rule is None)) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.transmit_loop(
            ${num_antennas},
            ${ method if rule() is None else rule },
            ${power},
            ${snr_db},
            delay=${delay},
            model=${model},
            max_on=${max_on},
            samples_per_symbol=${samples_per_symbol},
            seed=${seed},
        )
    callbacks:
    - set_method(${ method if rule() is None else rule })
    - set_snr_db(${snr_db})
    - set_delay(${delay})

documentation: |-
    Simulates transmit beamforming with its feedback closed inside one block, so that a run
    repeats exactly. Each frame gets a new block of the channel, a noisy sounding and a mask.

    Input:
        The framer's frames.

    Output:
        What the one receive antenna gets, tagged for the equalizer; and each mask as a message.

    Parameters:
        Antennas: how many antennas.
        Method: oabf-t maximises |sum|^2/K, which is right when each antenna brings its own
            noise or all share one amplifier. oabf-s maximises |sum|^2. oabf-b and selection are
            simpler and weaker. It can change while running.
        Own Rule: a function that takes the channel h and returns a mask of 0 and 1, used in
            place of Method. Write it in a Python Module block, and name it here as
            module.function.
        Power Limit: Total shares one unit of power among the antennas that are on; per antenna
            gives each a full unit.
        SNR (dB): of one antenna, for a signal of unit power. It can change while running.
        Delay (frames): how many estimates pass before a mask is used, as with real switches.
        Model: None for block Rayleigh fading; oabf.fading(k_factor=, angle=, positions=,
            correlation=, doppler=, delay_profile=); oabf.replay("file"); or a list of fixed
            channels.
        Most On: the most antennas that a mask may turn on, or None for no bound.
        Samples/Symbol: above 1, symbols are root-raised-cosine pulses with a roll-off of 0.35.
            Both ends must agree.
        Seed: the same seed gives the same samples.

file_format: 1
