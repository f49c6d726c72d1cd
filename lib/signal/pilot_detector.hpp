// Finds each pilot in N streams and estimates the channel from it.
#pragma once

#include "signal/pilot_screen.hpp"
#include "signal/pilot_test.hpp"

namespace oabf {

struct DetectorDesign {
    Waveform pilot, colour;
    std::vector<std::size_t> lags;
    std::size_t block_size; // a power of two, at least twice the pilot
    double max_omega, screen_threshold, test_threshold;
};

struct Detections {
    std::vector<std::uint64_t> positions;
    std::vector<double> omegas;
    std::vector<Sample> channels; // a row for each position; NaN where a sample was not finite
    std::vector<float> noises;    // likewise
};

/// Works in blocks at fixed places, so results do not depend on how the streams are cut.
class PilotDetector {
public:
    PilotDetector(std::size_t antennas, const DetectorDesign& design, std::uint64_t start);

    /// `in` begins at position `first`, which must not be past settled().
    Detections scan(const Streams& in, std::uint64_t first, bool ended);

    std::size_t antennas() const { return block_.antennas(); }
    /// Every pilot that starts before this position has been reported.
    std::uint64_t settled() const { return held_ ? held_position_ : next_; }
    /// The position up to which samples are needed to get further.
    std::uint64_t wanted() const { return next_ + block_.size(); }

private:
    void report(const Streams& in, std::uint64_t first, Detections& found);
    void fit_antennas(const Streams& in, std::size_t start, double omega);

    Waveform pilot_, samples_, beam_;
    LevelledBlock block_;
    PilotScreen screen_;
    PilotTest test_;
    PilotFit fit_;
    std::vector<PilotFit::Result> fits_;
    std::uint64_t next_, held_position_ = 0;
    std::optional<PilotTest::Match> held_; // waits to see whether a better match overlaps it
};

} // namespace oabf
