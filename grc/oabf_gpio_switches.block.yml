id: oabf_gpio_switches
label: OABF GPIO Switches
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 8
-   id: usrp
    label: USRP Source
    dtype: string
    default: uhd_usrp_source_0
-   id: device
    label: Device
    dtype: string
    default: '"b210"'
    options: ['"b200"', '"b210"', '"b200mini"', '"x300"', '"x310"', '"n310"', '"n320"', '"e310"', '"e320"']
    option_labels: [B200, B210, B200mini, X300, X310, N310, N320, E310, E320]
-   id: pins
    label: Pins
    dtype: raw
    default: 'None'
    hide: part
-   id: active_low
    label: Active Low
    dtype: raw
    default: 'False'
    hide: part
-   id: safe_mask
    label: Safe Mask
    dtype: raw
    default: 'None'
    hide: part
-   id: margin
    label: Margin (s)
    dtype: real
    default: 0.001
    hide: part
-   id: real_time
    label: Real Time
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: mask

outputs:
-   domain: message
    id: command
-   domain: message
    id: late
    optional: true
-   domain: message
    id: applied
    optional: true
-   domain: message
    id: clock
    optional: true

asserts:
- ${ "There are more antennas than this device has pins" and (1 <= num_antennas <= (12 if device.lower()[:1] in 'xn' else 6 if device.lower() == 'e310' else 8)) }
- ${ "Margin (s) must be at least 0" and (margin >= 0) }
- ${ "USRP Source must be the ID of a block" and (usrp.isidentifier()) }
- ${ "Device must be one of b200, b210, b200mini, x300, x310, n310, n320, e310, e320" and (device.lower() in ('b200', 'b210', 'b200mini', 'x300', 'x310', 'n310', 'n320', 'e310', 'e320')) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.gpio_switches(
            ${num_antennas},
            self.${ usrp() },
            ${device},
            pins=${pins},
            active_low=${active_low},
            safe_mask=${safe_mask},
            margin=${margin},
            real_time=${real_time},
        )

documentation: |-
    Drives RF switches from a USRP's front-panel GPIO, by timed commands. No physical radio has
    been used to test it.

    Input:
        The USRP source's samples, for their time; and mask messages, timed if they have an at
            field.

    Output:
        Messages for the same source's command port; and a late message for each write that
            missed its time.

    Parameters:
        Antennas: how many antennas.
        USRP Source: the ID of the USRP Source block.
        Device: sets the GPIO bank, the number of pins and the depth of the command queue.
        Pins: the pin of each antenna; None for 0, 1, 2 and so on. Writes are masked to these
            pins.
        Active Low: whether a low pin turns its antenna on: one value, or one for each antenna.
        Safe Mask: set at start and at stop; None for all off.
        Margin (s): a write with less time than this to reach the radio counts as late. The time
            of one packet of samples is added to it.
        Real Time: count samples that lag the wall clock against the margin. Turn it off for the
            virtual USRP, whose clock waits for the host.

file_format: 1
