#include "signal/pilot_detector.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <thread>

namespace oabf {

namespace {

constexpr std::size_t values_for_a_thread = 1 << 15; // a few times the cost of waking it

/// The screen works in single precision, so the pilot's own scale is taken out for it.
Waveform at_unit_power(Waveform pilot) {
    const double scale = std::sqrt(double(pilot.size()) / energy_of(pilot));
    for (Precise& p : pilot)
        p *= scale;
    return pilot;
}

} // namespace

PilotDetector::Worker::Worker(std::size_t antennas, const DetectorDesign& design)
    : pilot_(design.pilot), samples_(pilot_.size()), beam_(pilot_.size()),
      block_(antennas, design.block_size),
      screen_(at_unit_power(pilot_), design.lags, design.block_size, design.screen_threshold,
              oversampling(design.main_lobe)),
      test_(at_unit_power(pilot_), design.main_lobe, antennas, design.max_omega,
            design.test_threshold) {}

void PilotDetector::Worker::search(const Streams& in, std::uint64_t first, std::uint64_t position,
                                   std::size_t count) {
    block_.load(in, position - first);
    for (const std::size_t offset : screen_.run(block_, count))
        if (const auto match = test_.run(block_, offset))
            candidates.push_back({position + offset, match->score, match->omega});
}

double PilotDetector::Worker::estimate(const Streams& in, std::size_t start, double omega,
                                       Sample* channel, float* noise) {
    fit_.aim(pilot_, omega);
    std::fill(beam_.begin(), beam_.end(), Precise{});
    for (std::size_t a = 0; a < in.count(); ++a) {
        const Sample* x = in.at(a, start);
        for (std::size_t n = 0; n < samples_.size(); ++n)
            samples_[n] = x[n * in.stride];
        const PilotFit::Result result = fit_.fit(samples_);
        const double floored = result.noise + 1e-6 * power(result.gain);
        const bool finite = std::isfinite(floored);
        channel[a] = finite ? Sample(result.gain) : Sample(NAN, NAN);
        noise[a] = finite ? float(result.noise) : NAN;
        if (finite && floored > 0) // the maximum-ratio sum tells the frequency best
            add_scaled(beam_, std::conj(result.gain) / floored, fit_.centred());
    }
    return fit_.refine(pilot_, beam_, omega);
}

PilotDetector::PilotDetector(std::size_t antennas, const DetectorDesign& design)
    : antennas_(antennas), length_(design.pilot.size()), block_size_(design.block_size) {
    for (unsigned t = 0; t < std::clamp(std::thread::hardware_concurrency(), 1u, 2u); ++t)
        workers_.emplace_back(antennas, design);
}

template <class Job>
void PilotDetector::share(std::size_t jobs, bool worth_a_thread, const Task& other_work, Job job) {
    std::atomic<std::size_t> next{0};
    const auto take_jobs = [&](Worker& worker) {
        for (std::size_t index; (index = next++) < jobs;)
            job(worker, index);
    };
    const auto own_part = [&] {
        if (other_work)
            other_work();
        take_jobs(workers_[0]);
    };
    if (worth_a_thread && jobs > 1 && workers_.size() > 1)
        helper_.run(own_part, [&] { take_jobs(workers_[1]); });
    else
        own_part();
}

/// The candidates at positions from `next_` up to `stop`, in order.
std::vector<PilotDetector::Candidate> PilotDetector::search(const Streams& in, std::uint64_t first,
                                                            std::uint64_t stop,
                                                            const Task& other_work) {
    const std::size_t hop = block_size_ - length_, count = stop - next_;
    for (Worker& worker : workers_)
        worker.candidates.clear();
    share((count + hop - 1) / hop, count * antennas_ >= values_for_a_thread, other_work,
          [&](Worker& worker, std::size_t block) {
              worker.search(in, first, next_ + block * hop, std::min(hop, count - block * hop));
          });
    std::vector<Candidate> all;
    for (const Worker& worker : workers_)
        all.insert(all.end(), worker.candidates.begin(), worker.candidates.end());
    std::sort(all.begin(), all.end(),
              [](const Candidate& a, const Candidate& b) { return a.position < b.position; });
    return all;
}

Detections PilotDetector::scan(const Streams& in, std::uint64_t first, bool ended,
                               const Task& other_work) {
    const std::size_t hop = block_size_ - length_;
    const std::size_t overlap = length_ - length_ / 8; // back-to-back pilots may come early
    const std::uint64_t end = first + in.length;
    const std::size_t spare = end - std::min<std::uint64_t>(end, next_ + length_);
    const bool to_the_end = ended && next_ + length_ <= end;
    const std::uint64_t stop = next_ + (to_the_end ? spare + 1 : spare / hop * hop);

    Detections found;
    const auto release_before = [&](std::uint64_t position) {
        if (held_ && position >= held_->position + overlap) {
            found.positions.push_back(held_->position), found.omegas.push_back(held_->omega);
            held_.reset();
        }
    };
    for (const Candidate& candidate : search(in, first, stop, other_work)) {
        release_before(candidate.position);
        if (!held_ || candidate.score > held_->score)
            held_ = candidate;
    }
    next_ = ended ? std::max(stop, end) : stop;
    release_before(next_);

    const std::size_t values = found.positions.size() * antennas_;
    found.channels.resize(values), found.noises.resize(values);
    share(found.positions.size(), values * length_ >= values_for_a_thread, nullptr,
          [&](Worker& worker, std::size_t k) {
              found.omegas[k] =
                  worker.estimate(in, found.positions[k] - first, found.omegas[k],
                                  &found.channels[k * antennas_], &found.noises[k * antennas_]);
          });
    return found;
}

} // namespace oabf
