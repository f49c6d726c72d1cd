id: oabf_soapy_switches
label: OABF Soapy Switches
flags: [python]

parameters:
-   id: num_antennas
    label: Switches
    dtype: int
    default: 8
-   id: radio
    label: Radio
    dtype: string
    default: soapy_source_0
-   id: bank
    label: Bank
    dtype: string
    default: ''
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

inputs:
-   domain: message
    id: mask

outputs:
-   domain: message
    id: applied
    optional: true

asserts:
- ${ "Switches must be from 1 to 32" and (1 <= num_antennas <= 32) }
- ${ "Radio must be the ID of a block" and (radio.isidentifier()) }
- ${ "Bank must be named; no default is safe" and (bank != '') }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.soapy_switches(
            ${num_antennas},
            self.${ radio() },
            ${bank},
            pins=${pins},
            active_low=${active_low},
            safe_mask=${safe_mask},
        )
    callbacks:
    - set_safe_mask(${safe_mask})

documentation: |-
    Sets switches on the GPIO pins of a SoapySDR radio. No physical radio has been used to test
    it.

    Input:
        mask messages.

    Output:
        Each message again, once its mask has been read back from the pins.

    Parameters:
        Switches: how many there are.
        Radio: the ID of the Soapy Source or Sink block.
        Bank: its GPIO bank: EXPANSION on a bladeRF, MAIN on a LimeSDR.
        Pins: the pin of each antenna; None for 0, 1, 2 and so on.
        Active Low: whether a low pin turns its antenna on: one value, or one for each antenna.
        Safe Mask: set at start and at stop; None for all off.

file_format: 1
