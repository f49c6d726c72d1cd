id: oabf_switch_controller
label: OABF Switch Controller
flags: [python]

parameters:
-   id: num_antennas
    label: Antennas
    dtype: int
    default: 8
-   id: pilot
    label: Pilot
    dtype: complex_vector
    default: oabf.pilot(128)
    hide: part
-   id: frame_length
    label: Frame Length
    dtype: int
    default: 1152
-   id: method
    label: Method
    dtype: string
    default: '"oabf-s"'
    options: ['"oabf-t"', '"oabf-s"', '"oabf-b"', '"selection"']
    option_labels: [oabf-t, oabf-s, oabf-b, selection]
    hide: ${ 'none' if rule is None else 'all' }
-   id: rule
    label: Own Rule
    dtype: raw
    default: 'None'
    hide: ${ 'part' if rule is None else 'none' }
-   id: probes
    label: Probes
    dtype: int
    default: 0
-   id: patterns
    label: Patterns
    dtype: string
    default: '"s-matrix"'
    options: ['"s-matrix"', '"one-at-a-time"']
    option_labels: [S-matrix, One at a time]
-   id: period
    label: Period (frames)
    dtype: int
    default: 1000
    hide: ${ 'all' if probes else 'none' }
-   id: drop_db
    label: SNR Drop (dB)
    dtype: real
    default: 3
    hide: part
-   id: settling
    label: Settling (samples)
    dtype: int
    default: 48
    hide: part
-   id: isolation_db
    label: Isolation (dB)
    dtype: real
    default: float("inf")
    hide: part
-   id: lead
    label: Lead (samples)
    dtype: int
    default: 20000
    hide: part
-   id: lead_seconds
    label: Lead (s)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if lead_seconds is None else 'none' }
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: 'None'
    hide: part
-   id: queue_depth
    label: Queue Depth
    dtype: raw
    default: 'None'
    hide: part
-   id: dwell
    label: Dwell (frames)
    dtype: raw
    default: 'None'
    hide: part
-   id: max_on
    label: Most On
    dtype: raw
    default: 'None'
    hide: ${ 'part' if max_on is None else 'none' }
-   id: max_offset
    label: Max Offset
    dtype: real
    default: 0.01
    hide: ${ 'part' if max_offset == 0.01 else 'none' }
-   id: switch_delay
    label: Switch Delay (samples)
    dtype: int
    default: 0
    hide: ${ 'none' if switch_delay else 'part' }
-   id: reject_interference
    label: Reject Interference
    dtype: bool
    default: 'False'
    hide: ${ 'none' if reject_interference else 'part' }

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: late
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: mask
    optional: true
-   domain: message
    id: csi
    optional: true

asserts:
- ${ "Antennas must be from 1 to 256" and (1 <= num_antennas <= 256) }
- ${ "Pilot must have 8 to 16384 samples" and (8 <= len(pilot) <= 16384) }
- ${ "Method must be one of oabf-t, oabf-s, oabf-b, selection" and (method in ('oabf-t', 'oabf-s', 'oabf-b', 'selection')) }
- ${ "Period (frames) must be at least 0" and (period >= 0) }
- ${ "SNR Drop (dB) must be at least 0.5" and (drop_db >= 0.5) }
- ${ "Settling (samples) must be at least 0" and (settling >= 0) }
- ${ "Isolation (dB) must be at least 1" and (isolation_db >= 1) }
- ${ "Lead (samples) must be at least 2" and (lead >= 2) }
- ${ "Frame Length must be more than the length of the pilot" and (frame_length > len(pilot)) }
- ${ "Your own rule must be a function, or None" and (rule is None or callable(rule)) }
- ${ "Most On must be None or at least 1, and cannot go with a rule of your own" and (max_on is None or (max_on >= 1 and rule is None)) }
- ${ "Probes must be from 0 to 64" and (0 <= probes <= 64) }
- ${ "A lead in seconds must be above 0, and needs the sample rate" and (lead_seconds is None or (lead_seconds > 0 and sample_rate is not None)) }
- ${ "Max Offset must be from 0 to 0.1" and (0 <= max_offset <= 0.1) }
- ${ "Switch Delay (samples) must be from 0 to 4000" and (0 <= switch_delay <= 4000) }
- ${ "Rejecting needs probes, oabf-s, and 2 to 16 antennas" and (not reject_interference or (probes > 0 and method == 'oabf-s' and 2 <= num_antennas <= 16)) }

templates:
    imports: from gnuradio import oabf
    make: |-
        oabf.switch_controller(
            ${num_antennas},
            ${pilot},
            ${frame_length},
            ${ method if rule() is None else rule },
            probes=${probes},
            patterns=${patterns},
            period=${period},
            drop_db=${drop_db},
            settling=${settling},
            isolation_db=${isolation_db},
            lead=${lead},
            lead_seconds=${lead_seconds},
            sample_rate=${sample_rate},
            queue_depth=${queue_depth},
            dwell=${dwell},
            max_on=${max_on},
            max_offset=${max_offset},
            switch_delay=${switch_delay},
            reject_interference=${reject_interference},
        )
    callbacks:
    - set_method(${ method if rule() is None else rule })

documentation: |-
    Runs N switched antennas through one RF chain: it tries on/off patterns, estimates every
    channel, and sends the best mask to the switches. With probes it measures its own gain, which
    Beam View shows. It logs the likely cause if the switches do not act as they should.

    Input:
        The samples of the RF chain, from a transmitter that sends frames back to back. A late
            message voids the measurement that it belongs to.

    Output:
        The same samples, tagged for the equalizer wherever the payload is whole; timed mask messages for
            the switches; and csi messages.

    Parameters:
        Antennas: how many antennas.
        Pilot: any complex sequence, as it appears in the samples, such as oabf.pilot(128,
            samples_per_symbol).
        Frame Length: samples from one pilot to the next.
        Method: oabf-t maximises |sum|^2/K, which is right when each antenna brings its own
            noise or all share one amplifier. oabf-s maximises |sum|^2. oabf-b and selection are
            simpler and weaker. It can change while running.
        Own Rule: a function that takes the channel h and returns a mask of 0 and 1, used in
            place of Method. Write it in a Python Module block, and name it here as
            module.function.
        Probes: the probe slots in each frame, as at the framer. With probes it follows the
            channel all the time and passes on every frame. With 0 it sweeps, and loses the
            frames of each sweep.
        Patterns: an S-matrix keeps half of the antennas on, and so hears each far better than
            one at a time.
        Period (frames): how long a mask is held; 0 for as long as the SNR holds.
        SNR Drop (dB): sweep again when the SNR falls by this much.
        Settling (samples): how long the switches take to move.
        Isolation (dB): of the switches, if their leakage is to be allowed for.
        Lead (samples): how early each command goes out. It must cover the buffers and the trip
            to the radio.
        Lead (s): the lead in seconds, in place of the one in samples. 0.02 suits a USRP from 1
            to 10 MS/s.
        Sample Rate: in Hz, for the lead in seconds.
        Queue Depth: how many timed writes the device holds, or its name, such as "b210". With
            None, probing takes the queue to be deep, and sweeping takes it to hold two.
        Dwell (frames): how long each pattern lasts. None is as short as the device's queue
            allows.
        Most On: the most antennas that a mask may turn on, or None for no bound.
        Max Offset: the largest frequency offset to search, as a share of the sample rate, up to
            0.1. Two radios of 2.5 ppm can be 29 kHz apart at 5.8 GHz.
        Switch Delay (samples): by how much the stream lags the switches. gr-oabf check measures
            it.
        Reject Interference: learn up to two interferers from the probes, and choose the mask with
            the best SINR.

file_format: 1
