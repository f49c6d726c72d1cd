// Finds each pilot in N streams and estimates the channel from it.
#pragma once

#include "estimation/pilot_screen.hpp"
#include "estimation/pilot_test.hpp"
#include "streams/helper_thread.hpp"

#include <deque>
#include <functional>

namespace oabf {

struct DetectorDesign {
    Waveform pilot, main_lobe;
    std::vector<std::size_t> lags;
    std::size_t block_size;                             // a power of two, at least twice the pilot
    double max_omega, screen_threshold, test_threshold; // within one band
    std::vector<double> bands; // their centres, in radians a sample; the first is tried first
    double wide_threshold;     // the test's, for bands that are searched on the off chance
};

struct Detections {
    std::vector<std::uint64_t> positions;
    std::vector<double> omegas;
    std::vector<Sample> channels; // a row for each position; NaN where a sample was not finite
    std::vector<float> noises;    // likewise
    // When rejecting, for each position: the N x N covariance of what the fit left, and N of DC.
    std::vector<Precise> covariances;
};

/// Works in blocks at fixed places, so results do not depend on how the streams are cut, nor on
/// which thread takes a block. A second thread helps only when many blocks are waiting.
///
/// A wide range of frequency offsets is cut into bands. Only the band of the last pilot is
/// searched, until a pilot fails to come as soon as the last did; then all are.
class PilotDetector {
public:
    using Task = HelperThread::Task;

    PilotDetector(std::size_t antennas, const DetectorDesign& design);

    /// `in` begins at position `first`, which must not be past settled().
    /// `other_work` is called once, before anything changes, while the second thread searches.
    Detections scan(const Streams& in, std::uint64_t first, bool ended, const Task& other_work);

    /// Whether to search under interference, and give its covariance. Not during a scan.
    void set_rejecting(bool rejecting);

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

    using Candidates = std::vector<Candidate>;

    /// Where pilots have been coming, and how often.
    struct Lock {
        std::size_t band = 0;
        std::optional<std::uint64_t> last;
        std::uint64_t spacing = 0; // 0 until two have come
    };

    /// What one thread needs to search blocks and fit pilots.
    class Worker {
    public:
        Worker(std::size_t antennas, const DetectorDesign& design);

        /// Among the `count` positions that begin at `position`.
        Candidates search(const Streams& in, std::uint64_t first, std::uint64_t position,
                          std::size_t count, std::size_t band);
        /// Writes each antenna's channel and noise, and returns a better omega.
        double estimate(const Streams& in, std::size_t start, double omega, Sample* channel,
                        float* noise);
        /// The same under interference, whose covariance it writes too.
        double estimate_rejecting(const Streams& in, std::size_t start, double omega,
                                  Sample* channel, float* noise, Precise* covariance);

        bool whitens = false;

    private:
        PilotFit::Result fit_antenna(const Streams& in, std::size_t antenna, std::size_t start,
                                     Sample* channel, float* noise);

        /// Looks for the pilot as an offset at the band's centre turns it.
        struct Band {
            Band(std::size_t antennas, const DetectorDesign& design, double centre);

            double omega;
            PilotScreen screen;
            PilotTest test;
        };

        Waveform pilot_, samples_, beam_, gains_, covariance_;
        std::vector<Waveform> residuals_;
        LevelledBlock block_;
        std::deque<Band> bands_;
        PilotFit fit_;
    };

    template <class Job>
    void share(std::size_t jobs, bool worth_a_thread, const Task& other_work, Job job);
    Candidates search(const Streams& in, std::uint64_t first, std::uint64_t stop,
                      const Task& other_work);

    bool is_overdue(const Candidates& found, std::uint64_t stop) const;
    void follow(const Candidates& found);

    std::size_t antennas_, length_, block_size_;
    std::size_t overlap_; // pilots that start closer together than this are one
    std::vector<double> bands_;
    double wide_threshold_;
    Lock lock_;
    std::deque<Worker> workers_;
    HelperThread helper_;
    std::uint64_t next_ = 0;
    std::optional<Candidate> held_; // waits to see whether a better one overlaps it
};

} // namespace oabf
