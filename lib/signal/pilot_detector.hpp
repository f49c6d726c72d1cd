// Finds each pilot in N streams and estimates the channel from it.
#pragma once

#include "signal/helper_thread.hpp"
#include "signal/pilot_screen.hpp"
#include "signal/pilot_test.hpp"

#include <deque>
#include <functional>

namespace oabf {

struct DetectorDesign {
    Waveform pilot, main_lobe;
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

/// Works in blocks at fixed places, so results do not depend on how the streams are cut, nor on
/// which thread takes a block. A second thread helps only when many blocks are waiting.
class PilotDetector {
public:
    using Task = HelperThread::Task;

    PilotDetector(std::size_t antennas, const DetectorDesign& design);

    /// `in` begins at position `first`, which must not be past settled().
    /// `other_work` is called once, before anything changes, while the second thread searches.
    Detections scan(const Streams& in, std::uint64_t first, bool ended, const Task& other_work);

    std::size_t antennas() const { return antennas_; }
    /// Every pilot that starts before this position has been reported.
    std::uint64_t settled() const { return held_ ? held_->position : next_; }
    /// The position up to which samples are needed to get further.
    std::uint64_t wanted() const { return next_ + block_size_; }

private:
    struct Candidate {
        std::uint64_t position;
        double score, omega;
    };

    /// What one thread needs to search blocks and fit pilots.
    class Worker {
    public:
        Worker(std::size_t antennas, const DetectorDesign& design);

        /// Adds to `candidates` from the `count` positions that begin at `position`.
        void search(const Streams& in, std::uint64_t first, std::uint64_t position,
                    std::size_t count);
        /// Writes each antenna's channel and noise, and returns a better omega.
        double estimate(const Streams& in, std::size_t start, double omega, Sample* channel,
                        float* noise);

        std::vector<Candidate> candidates;

    private:
        Waveform pilot_, samples_, beam_;
        LevelledBlock block_;
        PilotScreen screen_;
        PilotTest test_;
        PilotFit fit_;
    };

    template <class Job>
    void share(std::size_t jobs, bool worth_a_thread, const Task& other_work, Job job);
    std::vector<Candidate> search(const Streams& in, std::uint64_t first, std::uint64_t stop,
                                  const Task& other_work);

    std::size_t antennas_, length_, block_size_;
    std::deque<Worker> workers_;
    HelperThread helper_;
    std::uint64_t next_ = 0;
    std::optional<Candidate> held_; // waits to see whether a better one overlaps it
};

} // namespace oabf
