// The cheap first look for a pilot: which of a block's positions deserve the full test.
//
// The products x[n + lag] conj(x[n]) carry neither the channel's phase nor much of a frequency
// offset. So they add up over the antennas, and one correlation serves the whole array.
#pragma once

#include "estimation/fft.hpp"
#include "estimation/levelled_block.hpp"
#include "streams/waveform.hpp"

namespace oabf {

class PilotScreen {
public:
    struct Passed {
        std::size_t position;
        bool begins_run; // of neighbouring positions
    };

    /// Passes positions that stand `threshold` standard deviations above the rest.
    PilotScreen(const Waveform& pilot, std::vector<std::size_t> lags, std::size_t block_size,
                double threshold, double oversampling);

    /// The positions below `count` that pass, run by run, each run with its highest first.
    const std::vector<Passed>& run(const LevelledBlock& block, std::size_t count);

private:
    void multiply(const LevelledBlock& block);
    void normalise();
    const Sample* correlate();
    void pass(std::size_t position, const Sample* correlation);

    std::vector<std::size_t> lags_;
    std::size_t size_;
    float threshold_, widest_;
    Fft forward_, backward_;
    Aligned<Sample> templates_; // spectra, scaled so that white input gives unit variance
    Aligned<Sample> products_, spectrum_;
    std::vector<float> energies_;
    std::vector<Passed> passed_;
    std::size_t run_ = 0, last_ = 0; // where the last run begins in passed_, and its last position
};

} // namespace oabf
