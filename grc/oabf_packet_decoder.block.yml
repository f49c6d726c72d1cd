id: oabf_packet_decoder
label: OABF Packet Decoder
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
-   id: taps
    label: Taps
    dtype: int
    default: 1
    hide: ${ 'part' if taps == 1 else 'none' }
-   id: log
    label: Log File
    dtype: file_save
    default: ''
    hide: ${ 'none' if log else 'part' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: pdus
    optional: true

asserts:
- ${ "Pilot must have 8 to 16384 samples" and (8 <= len(pilot) <= 16384) }
- ${ "Max Bytes must be from 1 to 65535" and (1 <= max_bytes <= 65535) }
- ${ "Samples/Symbol must be from 1 to 16" and (1 <= samples_per_symbol <= 16) }
- ${ "Taps must be from 1 to a sixth of the length of the pilot" and (1 <= taps <= max(1, len(pilot) // 6)) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.packet_decoder(
            ${pilot},
            ${max_bytes},
            ${samples_per_symbol},
            modulation=${modulation},
            fec=${fec},
            taps=${taps},
            log=${log},
        )

documentation: |-
    Gives back the packets of a Packet Encoder, intact or not at all. To show its counts of good,
    bad and missing packets, let a Function Probe call report.

    Input:
        One stream with csi tags: from a Receiver, a Sounding Estimator or a Switch Controller.

    Output:
        PDUs of bytes, each with its sequence number, its snr_db and its mask.

    Parameters:
        Pilot: as at the encoder.
        Max Bytes: as at the encoder.
        Samples/Symbol: as at the encoder.
        Modulation: as at the encoder.
        Error Correction: as at the encoder.
        Taps: above 1, undo echoes that span this many samples. At most a sixth of the pilot.
        Log File: a CSV file to take a line for each frame, for gr-oabf plot, solve and replay.
            It never replaces another. Leave it empty for none.

file_format: 1
