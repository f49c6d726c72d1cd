id: oabf_link_meter
label: OABF Link Meter
flags: [python]

parameters:
-   id: payload
    label: Payload
    dtype: complex_vector
    default: oabf.qpsk(1024)
    hide: part
-   id: constellation
    label: Constellation
    dtype: raw
    default: 'None'
    hide: part
-   id: log
    label: Log File
    dtype: file_save
    default: ''
    hide: ${ 'none' if log else 'part' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   label: snr_db
    domain: stream
    dtype: float
    optional: true
-   label: evm
    domain: stream
    dtype: float
    optional: true
-   label: ber
    domain: stream
    dtype: float
    optional: true
-   label: antennas
    domain: stream
    dtype: float
    optional: true
-   domain: message
    id: report
    optional: true

asserts:
- ${ "Payload must have at least 8 symbols" and (len(payload) >= 8) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.link_meter(
            ${payload},
            constellation=${constellation},
            log=${log},
        )

documentation: |-
    Measures SNR, EVM, bit errors and antennas on against a known payload, and counts the frames
    that were missed.

    Input:
        The equalizer's symbols.

    Output:
        For each frame, one value on each stream and a report message. Connect the streams from
            the top, with none skipped.

    Parameters:
        Payload: the symbols that every frame carries.
        Constellation: None for QPSK of unit power, a constellation object, or a list of points.
            Its order gives the bits.
        Log File: a CSV file to take a line for each frame, for gr-oabf plot, solve and replay.
            It never replaces another. Leave it empty for none.

file_format: 1
