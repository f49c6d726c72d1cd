id: oabf_array_channel
label: OABF Array Channel
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: block_length
    label: Block Length
    dtype: int
    default: 1152
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: 0
    hide: ${ 'part' if snr_db == float('inf') else 'none' }
-   id: model
    label: Model
    dtype: raw
    default: 'None'
    hide: part
-   id: direction
    label: Direction
    dtype: string
    default: '"receive"'
    options: ['"receive"', '"transmit"']
    option_labels: [Receive (1 to N), Transmit (N to 1)]
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part
-   id: report
    label: Tag True Channel
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if report else 'part' }
-   id: interferers
    label: Interferers
    dtype: raw
    default: '[]'
    hide: part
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
    vlen: ${ num_antennas if vector and direction != 'receive' else 1 }
    multiplicity: ${ 1 + sum(each.waveform == 'input' for each in interferers) if direction == 'receive' else 1 if vector else num_antennas }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ num_antennas if vector and direction == 'receive' else 1 }
    multiplicity: ${ num_antennas if direction == 'receive' and not vector else 1 }

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Block Length must be at least 1" and (block_length >= 1) }
- ${ "Seed must be at least 0" and (seed >= 0) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.array_channel(
            ${num_antennas},
            ${block_length},
            ${snr_db},
            model=${model},
            direction=${direction},
            seed=${seed},
            report=${report},
            interferers=${interferers},
            vector=${vector},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_interferers(${interferers})

documentation: |-
    Simulates fading and noise between one antenna and an array.

    Input:
        What is sent.

    Output:
        What is received.

    Parameters:
        Antennas: how many antennas.
        Block Length: samples for which the channel holds; usually a frame.
        SNR (dB): of one antenna, for a signal of unit power. It can change while running.
        Model: None for block Rayleigh fading; oabf.fading(k_factor=, angle=, positions=,
            correlation=, doppler=, delay_profile=); oabf.replay("file"); or a list of fixed
            channels.
        Direction: from one antenna to N, or from N to one.
        Seed: the same seed gives the same samples.
        Tag True Channel: put the true channel in a csi tag on the first sample of each block.
        Interferers: a list such as [oabf.interferer(10, "tone")]. The waveform is "noise",
            "tone", "qpsk", "bursts" or "input", which adds an input. Their power can change
            while running.
        Ports: one port for each antenna, or one port of N-vectors.

file_format: 1
