id: oabf_usrp_tuner
label: OABF USRP Tuner
flags: [python]

parameters:
-   id: usrps
    label: USRP Blocks
    dtype: string
    default: uhd_usrp_source_0
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 0

asserts:
- ${ "USRP Blocks must be the IDs of blocks, with spaces between them" and (usrps.split() and all(map(str.isidentifier, usrps.split()))) }
- ${ "Frequency (Hz) must be at least 0" and (frequency >= 0) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.usrp_tuner(
            [${ ', '.join('self.' + name for name in usrps().split()) }],
            ${frequency},
        )
    callbacks:
    - set_frequency(${frequency})

documentation: |-
    Tunes every channel at one instant, by timed command, and keeps the flowgraph off the air
    until it has a frequency.

    Input:
        None.

    Output:
        None.

    Parameters:
        USRP Blocks: the IDs of the USRP Source and Sink blocks, with spaces between them.
        Frequency (Hz): 0 stops the flowgraph before it starts. It can change while running.

file_format: 1
