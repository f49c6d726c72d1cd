// The full test for a pilot at one position.
//
// It steers a beam by the pilot's correlation on each antenna, and compares the pilot's power in
// that beam with what is left there. Without a pilot this ratio is bounded by an F distribution
// whatever the gains and however the antennas are correlated, so payload passes no more often
// than noise.
#pragma once

#include "estimation/levelled_block.hpp"
#include "estimation/pilot_fit.hpp"

#include <optional>

namespace oabf {

/// How many samples of a signal with this autocorrelation make one independent value.
double oversampling(const Waveform& main_lobe);

/// A fitted pilot's energy over what is `left` within its band, since only that can pass for it.
double pilot_score(double signal, const Waveform& left, const Waveform& main_lobe);

class PilotTest {
public:
    struct Match {
        double score, omega;
    };

    /// `main_lobe` is the main lobe of the pilot's autocorrelation from lag 1: empty if it is
    /// white.
    PilotTest(Waveform pilot, Waveform main_lobe, std::size_t antennas, double max_omega,
              double threshold);

    /// The test's first step: how well the antennas correlate with the pilot there.
    float strength(const LevelledBlock& block, std::size_t position);
    /// The rest of it, at the position last given to `strength`.
    std::optional<Match> finish(const LevelledBlock& block);

private:
    static constexpr std::size_t segment = 16; // turns by 1 radian at an offset of 1%

    void correlate(const LevelledBlock& block, std::size_t antenna, std::size_t position);
    double steer(const LevelledBlock& block, std::size_t position, std::size_t bin);
    Match refine(double omega);

    Waveform pilot_, main_lobe_, beam_;
    std::size_t padded_, bins_;
    double threshold_;
    double least_share_; // of the beam's energy, that a pilot at the threshold holds
    double pilot_energy_;
    std::size_t position_ = 0, bin_ = 0; // where `strength` last looked, and the best bin there
    float strength_ = 0;
    PilotFit fit_;
    std::vector<double> omegas_;
    Aligned<Sample> coarse_pilot_, coarse_beam_; // padded to whole segments
    Aligned<Sample> window_;                     // 1 + i on the pilot's part of the last segment
    Aligned<Sample> turns_, segment_sums_, sums_;
    Aligned<Sample> totals_; // of the squares of each part
    std::vector<float> weights_;
};

} // namespace oabf
