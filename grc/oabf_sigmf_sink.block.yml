id: oabf_sigmf_sink
label: OABF SigMF Sink
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 2
-   id: name
    label: Name
    dtype: file_save
    default: recording
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: real
    default: samp_rate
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

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Sample Rate (Hz) must be above 0" and (sample_rate > 0) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.sigmf_sink(
            ${num_antennas},
            ${name},
            ${sample_rate},
            vector=${vector},
        )

documentation: |-
    Records all antennas as one SigMF recording, for gr-oabf combine. The files appear when the
    flowgraph stops.

    Input:
        Each antenna's samples. A USRP's overflows and retunes begin new captures.

    Output:
        NAME.sigmf-meta and NAME.sigmf-data.

    Parameters:
        Antennas: how many antennas.
        Name: without an ending. An existing recording is kept, and the new one gets -2, -3 and
            so on.
        Sample Rate (Hz): for the metadata.
        Ports: one port for each antenna, or one port of N-vectors.

file_format: 1
