id: oabf_switch_network
label: OABF Switch Network
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 8
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: 10
    hide: ${ 'part' if snr_db == float('inf') else 'none' }
-   id: isolation_db
    label: Isolation (dB)
    dtype: real
    default: 50
    hide: part
-   id: loss_db
    label: Loss (dB)
    dtype: real
    default: 0.5
    hide: part
-   id: settling
    label: Settling (samples)
    dtype: int
    default: 0
    hide: part
-   id: mask
    label: Mask
    dtype: raw
    default: 'None'
    hide: ${ 'part' if mask is None else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part
-   id: vector
    label: Ports
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [One per antenna, One vector]
    hide: part
-   id: stuck_on
    label: Stuck On
    dtype: int_vector
    default: '[]'
    hide: ${ 'none' if stuck_on else 'part' }
-   id: stuck_off
    label: Stuck Off
    dtype: int_vector
    default: '[]'
    hide: ${ 'none' if stuck_off else 'part' }
-   id: rx_delay
    label: Receive Delay (samples)
    dtype: int
    default: 0
    hide: ${ 'none' if rx_delay else 'part' }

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
-   domain: message
    id: applied
    optional: true

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Isolation (dB) must be at least 1" and (isolation_db >= 1) }
- ${ "Loss (dB) must be at least 0" and (loss_db >= 0) }
- ${ "Settling (samples) must be at least 0" and (settling >= 0) }
- ${ "Mask must be None, or have an entry for each antenna" and (mask is None or len(mask) == num_antennas) }
- ${ "Seed must be at least 0" and (seed >= 0) }
- ${ "Stuck switches must be among the antennas, and not both on and off" and (all(0 <= k < num_antennas for k in [*stuck_on, *stuck_off]) and not set(stuck_on) & set(stuck_off)) }
- ${ "Receive Delay (samples) must be at least 0" and (rx_delay >= 0) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.switch_network(
            ${num_antennas},
            ${snr_db},
            isolation_db=${isolation_db},
            loss_db=${loss_db},
            settling=${settling},
            mask=${mask},
            seed=${seed},
            vector=${vector},
            stuck_on=${stuck_on},
            stuck_off=${stuck_off},
            rx_delay=${rx_delay},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_mask(${mask})

documentation: |-
    Simulates N RF switches, a combiner and one receiver.

    Input:
        Each antenna's samples, without noise. A mask message with an at field takes effect at
            that sample.

    Output:
        The samples of the one RF chain; and a late message for each mask that came after its
            sample.

    Parameters:
        Antennas: how many antennas.
        SNR (dB): of a unit signal at the receiver, whose noise enters after the switches. It
            can change while running.
        Isolation (dB): of an open switch.
        Loss (dB): of a closed switch.
        Settling (samples): how long a switch takes to move.
        Mask: a 0 or 1 for each antenna, or None for all on. It holds until a tag, a message or
            a new value replaces it.
        Seed: the same seed gives the same samples.
        Ports: one port for each antenna, or one port of N-vectors.
        Stuck On, Stuck Off: the antennas, counted from 0, whose switches ignore the mask.
        Receive Delay (samples): by how much the output lags the switches.

file_format: 1
