id: oabf_custom_switches
label: OABF Custom Switches
flags: [python]

parameters:
-   id: num_antennas
    label: Switches
    dtype: int
    default: 16
-   id: set_mask
    label: Function
    dtype: raw
    default: print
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
- ${ "Function must be a function" and (callable(set_mask)) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.custom_switches(
            ${num_antennas},
            ${set_mask},
            safe_mask=${safe_mask},
        )
    callbacks:
    - set_safe_mask(${safe_mask})

documentation: |-
    Sets any board's switches by a function of your own. If that raises, the block ends with an
    error that names the line.

    Input:
        mask messages.

    Output:
        Each message again, once the function has returned.

    Parameters:
        Switches: how many elements the board has.
        Function: takes a NumPy array of state numbers, and returns once they are in force. Write
            it in a Python Module block, and name it here as module.function.
        Safe Mask: what is set at start and stop. None is state 0 everywhere.

file_format: 1
