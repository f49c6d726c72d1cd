id: oabf_emulated_surface
label: OABF Emulated Surface
flags: [python]

parameters:
-   id: num_elements
    label: Elements
    dtype: int
    default: 256
-   id: port
    label: Port
    dtype: raw
    default: '"oabf-surface"'
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: 20
-   id: direct_db
    label: Direct Path (dB)
    dtype: real
    default: 0
    hide: part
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

asserts:
- ${ "Elements must be from 1 to 16384" and (1 <= num_elements <= 16384) }
- ${ "Seed must be at least 0" and (seed >= 0) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.emulated_surface(
            ${num_elements},
            ${port},
            ${snr_db},
            direct_db=${direct_db},
            seed=${seed},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_seed(${seed})

documentation: |-
    Simulates a switched surface between two antennas, with its controller on a serial port.

    Input:
        What is sent, after a throttle.

    Output:
        What is received.

    Parameters:
        Elements: how many it has.
        Port: the name, in quotes, under which its serial port appears.
        SNR (dB): under a typical random mask. It can change while running.
        Direct Path (dB): against all that the surface reflects.
        Seed: of the channels. A new one while running is like moving an antenna.

file_format: 1
