id: oabf_beam_view
label: OABF Beam View
flags: [python, need_qt_gui]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 4
-   id: power
    label: Power Limit
    dtype: string
    default: '"total"'
    options: ['"total"', '"per-antenna"']
    option_labels: [Total, Per antenna]
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part
-   id: states
    label: States
    dtype: raw
    default: 'None'
    hide: ${ 'part' if states is None else 'none' }

inputs:
-   domain: message
    id: mask

asserts:
- ${ "Antennas must be from 1 to 1024" and (1 <= num_antennas <= 1024) }
- ${ "Power Limit must be one of total, per-antenna" and (power in ('total', 'per-antenna')) }
- ${ "States must be None, or a list of factors" and (states is None or 1 <= len(states) <= 65536) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.beam_view(
            ${num_antennas},
            ${power},
            states=${states},
        )
        ${ gui_hint() % 'self.{}.qwidget()'.format(id) }

documentation: |-
    Shows the antennas' phasors, their sum, the mask over time, and the gain over the best
    antenna. It draws five times a second, however fast the masks come.

    Input:
        The mask messages of a solver, receiver, switch controller or transmit loop.

    Output:
        A Qt widget.

    Parameters:
        Antennas: how many antennas.
        Power Limit: how the gain is scored. Total is right for receive combining, and per
            antenna for a switched array.
        States: the complex factors that an element can apply, such as [0, 1, 1j], or a row of
            them for each. Masks then hold state numbers. None is off and on.

file_format: 1
