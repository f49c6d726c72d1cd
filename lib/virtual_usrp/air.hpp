// What lies between the transmit and the receive channels: amplifiers, paths, switches,
// oscillators, noise and converters.
#pragma once

#include "beacon.hpp"
#include "settings.hpp"

#include <random>

namespace oabf_virtual {

class Air {
public:
    explicit Air(const Settings& settings);

    /// A synthesiser locks at a new phase each time it is tuned.
    void retune(bool transmit, std::size_t channel, double frequency);
    void set_gain(bool transmit, std::size_t channel, double gain_db);
    /// How far a transmitter is from the frequency that it reports, in Hz.
    void set_mistuning(std::size_t channel, double error);
    void set_pins(std::uint32_t levels);

    /// One sample on each receive channel at `tick`, from one on each transmit channel. A beacon
    /// stands where transmit channel 0 does.
    void propagate(const std::vector<Sample>& sent, std::int64_t tick, double rate,
                   std::vector<Sample>& received);
    /// What a transmit channel's converter makes of a sample.
    Sample convert_sent(Sample sample);

    /// The hidden truth as JSON: each receiving antenna's path from each transmitter, noise, and
    /// for a switched array running sums of the power under the best mask and of the mean
    /// antenna's.
    std::string describe(double rate) const;
    /// JSON fields: the peak that was sent, what the converters clipped, and the worst mistuning.
    std::string faults() const;

private:
    struct Chain {
        Sample phase = 1;
        double gain_db = 0, mistuning = 0;
    };
    struct Wave {
        double shift, phase; // Hz and radians
    };

    void refresh(std::int64_t tick, double rate);
    void note_best_mask();
    Sample path(std::size_t antenna, std::size_t transmitter, double tx_gain_db) const;
    double noise_power(std::size_t channel, double rate) const;
    Sample gaussian();

    const Settings& settings_;
    std::mt19937_64 tuning_, noise_;
    std::normal_distribution<float> normal_{0, std::sqrt(0.5f)};
    std::size_t antennas_;
    Beacon beacon_;
    std::vector<Chain> rx_, tx_;
    double frequency_ = 0;
    std::vector<Sample> paths_;
    std::vector<Wave> waves_; // those of each path in turn, if it moves
    std::vector<float> switch_gains_, switch_targets_;
    std::uint64_t unsettled_ = 0;

    // Worked out for a few samples at a time. An antenna's row ends with the beacon's path.
    std::int64_t next_tick_ = -1, fresh_until_ = 0;
    std::vector<Sample> gains_;
    std::vector<float> noise_amplitudes_;
    Sample turn_, step_;
    std::vector<Sample> interferer_paths_, interferer_gains_; // to each antenna; they hold still
    std::vector<Sample> outgoing_; // a ring of tx_delay samples of transmit channel 0
    std::vector<Sample> delayed_;  // a ring of rx_delay samples for each channel

    std::int64_t best_noted_at_ = 0;
    double best_power_sum_ = 0, single_power_sum_ = 0, best_count_ = 0, peak_sent_ = 0;
    std::uint64_t clipped_ = 0;
};

} // namespace oabf_virtual
