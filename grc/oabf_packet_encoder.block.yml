id: oabf_packet_encoder
label: OABF Packet Encoder
flags: [python]

parameters:
-   id: pilot
    label: Pilot
    dtype: complex_vector
    default: oabf.pilot(128, 2)
    hide: part
-   id: max_bytes
    label: Max Bytes
    dtype: int
    default: 256
-   id: samples_per_symbol
    label: Samples/Symbol
    dtype: int
    default: 2
-   id: modulation
    label: Modulation
    dtype: string
    default: '"qpsk"'
    options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"']
    option_labels: [BPSK, QPSK, 8PSK, 16-QAM]
-   id: fec
    label: Error Correction
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Rate 1/2, K = 7', None]
-   id: probes
    label: Probes
    dtype: int
    default: 0
    hide: ${ 'part' if probes == 0 else 'none' }
-   id: fill_idle
    label: Fill Idle Time
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if fill_idle else 'part' }

inputs:
-   domain: message
    id: pdus

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ "Pilot must have 8 to 16384 samples" and (8 <= len(pilot) <= 16384) }
- ${ "Max Bytes must be from 1 to 65535" and (1 <= max_bytes <= 65535) }
- ${ "Samples/Symbol must be from 1 to 16" and (1 <= samples_per_symbol <= 16) }
- ${ "Probes must be from 0 to 64" and (0 <= probes <= 64) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.packet_encoder(
            ${pilot},
            ${max_bytes},
            ${samples_per_symbol},
            modulation=${modulation},
            fec=${fec},
            probes=${probes},
            fill_idle=${fill_idle},
        )

documentation: |-
    Turns each packet into one frame, with a protected header, a CRC and error correction. All
    frames are equally long.

    Input:
        PDUs of bytes, or text from a Message Edit Box.

    Output:
        The frames. After the last of a burst comes enough silence to carry it through the receiver.

    Parameters:
        Pilot: the known samples that begin each frame, such as oabf.pilot(128, 2).
        Max Bytes: the longest packet. A longer one is refused, and harms no other.
        Samples/Symbol: use 2 or more over the air.
        Modulation: of the packet's bytes. The header is always sent at the most robust setting.
        Error Correction: GNU Radio's convolutional code, decoded from soft decisions.
        Probes: short known slots at the end of each frame, for a Switch Controller.
        Fill Idle Time: send empty frames while no packet is waiting. A switched array needs
            this, and transmit feedback stays fresh by it.

file_format: 1
