id: oabf_blind_estimator
label: OABF Blind Estimator
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: window
    label: Window
    dtype: int
    default: 4096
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

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ num_antennas if vector else 1 }
    multiplicity: ${ 1 if vector else num_antennas }
-   domain: message
    id: csi
    optional: true

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Window must be at least 8" and (window >= 8) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.blind_estimator(
            ${num_antennas},
            ${window},
            vector=${vector},
        )

documentation: |-
    Estimates the channel of any signal, from what the antennas have in common in each window. DC
    is ignored. A window that shows no signal gives no estimate, so the mask holds through a pause.

    Input:
        Each antenna's samples.

    Output:
        The same samples, with csi and noise_power tags on the first sample of each window; and
            each estimate as a csi message.

    Parameters:
        Antennas: how many antennas.
        Window: samples in each blind estimate.
        Ports: one port for each antenna, or one port of N-vectors.

file_format: 1
