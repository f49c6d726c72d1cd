id: oabf_power_tuner
label: OABF Power Tuner
flags: [python]

parameters:
-   id: num_antennas
    label: Switches
    dtype: int
    default: 256
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: readings
    label: Readings
    dtype: raw
    default: 'None'
    hide: part
-   id: duration
    label: Duration (s)
    dtype: real
    default: 0.004
-   id: latency
    label: Latency (s)
    dtype: real
    default: 0.02
-   id: band
    label: Band (Hz)
    dtype: raw
    default: 'None'
    hide: part
-   id: bursts
    label: Bursts
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: minimize
    label: Minimize
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: groups
    label: Groups
    dtype: raw
    default: 'None'
    hide: part
-   id: drop_db
    label: Retune At (dB)
    dtype: real
    default: 3
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: 0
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
    id: applied

outputs:
-   domain: stream
    dtype: complex
    optional: true
-   domain: message
    id: mask

asserts:
- ${ "Switches must be from 1 to 65536" and (1 <= num_antennas <= 65536) }
- ${ "Sample Rate must be at least 1" and (sample_rate >= 1) }
- ${ "Duration (s) must be at least 0" and (duration >= 0) }
- ${ "Latency (s) must be at least 0" and (latency >= 0) }
- ${ "Retune At (dB) must be at least 0.1" and (drop_db >= 0.1) }
- ${ "States must be None, or a list of factors" and (states is None or 1 <= len(states) <= 65536) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.power_tuner(
            ${num_antennas},
            ${sample_rate},
            ${readings},
            duration=${duration},
            latency=${latency},
            band=${band},
            bursts=${bursts},
            minimize=${minimize},
            groups=${groups},
            drop_db=${drop_db},
            seed=${seed},
            states=${states},
        )

documentation: |-
    Tunes slow switches from the power of any signal, and holds the best mask.

    Input:
        The receiver's samples, with no AGC; and the applied messages of a block of switches.

    Output:
        The same samples; and mask messages, for the switches and the live view.

    Parameters:
        Switches: how many there are.
        Sample Rate: of the stream.
        Readings: how many masks one tuning reads; None for six times the switches or groups.
        Duration (s): of each reading.
        Latency (s): from a switch's move until the samples show it, when the buffers are empty.
        Band (Hz): (low, high) from the centre, to read the power there alone; None for all.
        Bursts: wait for a burst, and read its power alone.
        Minimize: look for the least power, to silence a signal.
        Groups: a label for each switch. Those with the same label move together.
        Retune At (dB): it tunes again when the power gets worse by this much.
        Seed: of the masks that are tried.
        States: the complex factors that an element can apply, such as [0, 1, 1j], or a row of
            them for each. Masks then hold state numbers. None is off and on.

file_format: 1
