id: oabf_serial_switches
label: OABF Serial Switches
flags: [python]

parameters:
-   id: num_antennas
    label: Switches
    dtype: int
    default: 256
-   id: port
    label: Port
    dtype: raw
    default: '"/dev/ttyUSB0"'
-   id: baud_rate
    label: Baud Rate
    dtype: int
    default: 115200
    hide: part
-   id: safe_mask
    label: Safe Mask
    dtype: raw
    default: 'None'
    hide: part

inputs:
-   domain: message
    id: mask

outputs:
-   domain: message
    id: applied
    optional: true

asserts:
- ${ "Switches must be from 1 to 65536" and (1 <= num_antennas <= 65536) }
- ${ "Baud Rate must be at least 50" and (baud_rate >= 50) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.serial_switches(
            ${num_antennas},
            ${port},
            baud_rate=${baud_rate},
            safe_mask=${safe_mask},
        )
    callbacks:
    - set_safe_mask(${safe_mask})

documentation: |-
    Sets switches on a serial port, by OpenSourceRIS's protocol. No physical surface has been
    used to test it.

    Input:
        mask messages.

    Output:
        Each message again, once its mask is in force.

    Parameters:
        Switches: how many there are.
        Port: its name in quotes; or a list of names, whose panels share the mask in that order.
        Baud Rate: of every port.
        Safe Mask: set at start and at stop; None for all off.

file_format: 1
