#include "estimation/pilot_detector.hpp"

#include "estimation/spatial.hpp"

#include <algorithm>
#include <cmath>
#include <thread>
#include <utility>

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

/// Each value turned by `omega` times its place, counted from `first`.
Waveform turned(Waveform values, double omega, double first) {
    for (std::size_t n = 0; omega != 0 && n < values.size(); ++n)
        values[n] *= std::polar(1.0, omega * (first + double(n)));
    return values;
}

template <class Candidates>
void sort_by_position(Candidates& found) {
    std::stable_sort(found.begin(), found.end(),
                     [](const auto& a, const auto& b) { return a.position < b.position; });
}

} // namespace

PilotDetector::Worker::Band::Band(std::size_t antennas, const DetectorDesign& design, double centre)
    : omega(centre),
      screen(turned(at_unit_power(design.pilot), omega, 0), design.lags, design.block_size,
             design.screen_threshold, oversampling(design.main_lobe)),
      test(turned(at_unit_power(design.pilot), omega, 0), turned(design.main_lobe, omega, 1),
           antennas, design.max_omega, design.test_threshold) {}

PilotDetector::Worker::Worker(std::size_t antennas, const DetectorDesign& design)
    : pilot_(design.pilot), samples_(pilot_.size()), beam_(pilot_.size()),
      block_(antennas, design.block_size) {
    for (const double centre : design.bands)
        bands_.emplace_back(antennas, design, centre);
}

PilotDetector::Candidates PilotDetector::Worker::search(const Streams& in, std::uint64_t first,
                                                        std::uint64_t position, std::size_t count,
                                                        std::size_t band) {
    Candidates found;
    Band& chosen = bands_[band];
    block_.load(in, position - first);
    if (whitens)
        block_.whiten();
    // A pilot lets a run of neighbours through the screen. The best comes first, and those far
    // below it are its flanks, which need no full test.
    constexpr float flank = 0.5f;
    float peak = 0;
    for (const auto [offset, begins_run] : chosen.screen.run(block_, count)) {
        const float strength = chosen.test.strength(block_, offset);
        peak = begins_run ? strength : std::max(peak, strength);
        if (strength < flank * peak)
            continue;
        if (const auto match = chosen.test.finish(block_))
            found.push_back({position + offset, match->score, chosen.omega + match->omega});
    }
    sort_by_position(found);
    return found;
}

/// Its gain is NaN if a sample was not finite.
PilotFit::Result PilotDetector::Worker::fit_antenna(const Streams& in, std::size_t antenna,
                                                    std::size_t start, Sample* channel,
                                                    float* noise) {
    const Sample* x = in.at(antenna, start);
    for (std::size_t n = 0; n < samples_.size(); ++n)
        samples_[n] = x[n * in.stride];
    PilotFit::Result result = fit_.fit(samples_);
    if (!std::isfinite(result.noise + power(result.gain)))
        result.gain = Precise(NAN, NAN), result.noise = NAN;
    channel[antenna] = Sample(result.gain), noise[antenna] = float(result.noise);
    return result;
}

double PilotDetector::Worker::estimate(const Streams& in, std::size_t start, double omega,
                                       Sample* channel, float* noise) {
    fit_.aim(pilot_, omega);
    std::fill(beam_.begin(), beam_.end(), Precise{});
    for (std::size_t a = 0; a < in.count(); ++a) {
        const PilotFit::Result result = fit_antenna(in, a, start, channel, noise);
        // The maximum-ratio sum tells the frequency best.
        if (const double floored = result.noise + 1e-6 * power(result.gain); floored > 0)
            add_scaled(beam_, std::conj(result.gain) / floored, fit_.centred());
    }
    return fit_.refine(pilot_, beam_, omega);
}

double PilotDetector::Worker::estimate_rejecting(const Streams& in, std::size_t start, double omega,
                                                 Sample* channel, float* noise,
                                                 Precise* covariance) {
    const std::size_t antennas = in.count(), length = pilot_.size();
    residuals_.resize(antennas), gains_.resize(antennas);
    // An error in omega leaves signal in the residuals, and that spoils the beam which finds omega.
    for (int pass = 0; pass < 3; ++pass) {
        fit_.aim(pilot_, omega);
        for (std::size_t a = 0; a < antennas; ++a) {
            const PilotFit::Result result = fit_antenna(in, a, start, channel, noise);
            Precise& dc = covariance[antennas * antennas + a];
            gains_[a] = result.gain, dc = result.dc;
            fit_.residual(residuals_[a]);
            if (std::isnan(gains_[a].real()))
                gains_[a] = dc = 0, residuals_[a].assign(length, 0);
        }
        covariance_of(residuals_, double(length - 3), covariance_);
        const Waveform weights = rejecting_weights(covariance_, gains_, length);
        std::fill(beam_.begin(), beam_.end(), Precise{});
        for (std::size_t a = 0; a < antennas; ++a)
            add_scaled(beam_, std::conj(weights[a]), residuals_[a]);
        const double left = energy_of(beam_);
        const Precise gain = inner(gains_, weights);
        add_scaled(beam_, gain, fit_.shape());
        const double before = std::exchange(omega, fit_.refine(pilot_, beam_, omega));
        const double turned = (omega - before) * double(length);
        if (power(gain) * fit_.energy() * turned * turned / 12 < 0.01 * left)
            break;
    }
    std::copy(covariance_.begin(), covariance_.end(), covariance);
    return omega;
}

PilotDetector::PilotDetector(std::size_t antennas, const DetectorDesign& design)
    : antennas_(antennas), length_(design.pilot.size()), block_size_(design.block_size),
      overlap_(length_ - length_ / 8), // back-to-back pilots may come early
      bands_(design.bands), wide_threshold_(design.wide_threshold) {
    for (unsigned t = 0; t < std::clamp(std::thread::hardware_concurrency(), 1u, 2u); ++t)
        workers_.emplace_back(antennas, design);
}

void PilotDetector::set_rejecting(bool rejecting) {
    for (Worker& worker : workers_)
        worker.whitens = rejecting;
}

template <class Job>
void PilotDetector::share(std::size_t jobs, bool worth_a_thread, const Task& other_work, Job job) {
    helper_.share(jobs, worth_a_thread && jobs > 1 && workers_.size() > 1, other_work,
                  [&](bool is_helper, std::size_t index) { job(workers_[is_helper], index); });
}

/// Whether, with these found before `stop`, some pilot has not come that should have.
bool PilotDetector::is_overdue(const Candidates& found, std::uint64_t stop) const {
    if (!lock_.spacing)
        return true;
    const std::uint64_t longest = lock_.spacing + lock_.spacing / 1024 + length_ / 8;
    std::uint64_t last = *lock_.last;
    for (const Candidate& candidate : found)
        if (std::exchange(last, candidate.position) + longest < candidate.position)
            return true;
    return last + longest < stop;
}

void PilotDetector::follow(const Candidates& found) {
    double score = 0;
    for (const Candidate& candidate : found) {
        if (!lock_.last || candidate.position >= *lock_.last + overlap_) {
            lock_.spacing = candidate.position - lock_.last.value_or(candidate.position);
            lock_.last = candidate.position, score = 0;
        }
        if (candidate.score > score) {
            const auto nearer = [&](double a, double b) {
                return std::abs(a - candidate.omega) < std::abs(b - candidate.omega);
            };
            lock_.band = std::size_t(std::min_element(bands_.begin(), bands_.end(), nearer) -
                                     bands_.begin());
            score = candidate.score;
        }
    }
}

/// The candidates at positions from `next_` up to `stop`, in order.
///
/// Which bands a block needs depends on the blocks before it. The threads search what looks likely
/// to be needed, and whatever else turns out to be is searched afterwards.
PilotDetector::Candidates PilotDetector::search(const Streams& in, std::uint64_t first,
                                                std::uint64_t stop, const Task& other_work) {
    const std::size_t hop = block_size_ - length_, count = stop - next_;
    const std::size_t blocks = (count + hop - 1) / hop, bands = bands_.size();
    std::vector<std::optional<Candidates>> results(blocks * bands);
    const auto result = [&](Worker& worker, std::size_t block, std::size_t band) -> Candidates& {
        auto& known = results[block * bands + band];
        if (!known)
            known = worker.search(in, first, next_ + block * hop,
                                  std::min(hop, count - block * hop), band);
        return *known;
    };
    // One pilot that is missed does not end a lock.
    const bool is_locked = lock_.spacing && *lock_.last + 2 * lock_.spacing > next_;
    const std::size_t likely = is_locked ? 1 : bands;
    const std::size_t least =
        values_for_a_thread / (other_work ? 4 : 1); // none waits for its start
    share(blocks * likely, count * antennas_ * likely >= least, other_work,
          [&](Worker& worker, std::size_t job) {
              result(worker, job / likely, is_locked ? lock_.band : job % likely);
          });

    Candidates all;
    for (std::size_t block = 0; block < blocks; ++block) {
        Candidates found = result(workers_[0], block, lock_.band);
        if (bands > 1 && is_overdue(found, std::min(next_ + (block + 1) * hop, stop))) {
            for (std::size_t band = 0; band < bands; ++band)
                for (const Candidate& candidate : result(workers_[0], block, band))
                    if (band != lock_.band && candidate.score > wide_threshold_)
                        found.push_back(candidate);
            sort_by_position(found);
        }
        follow(found);
        all.insert(all.end(), found.begin(), found.end());
    }
    return all;
}

Detections PilotDetector::scan(const Streams& in, std::uint64_t first, bool ended,
                               const Task& other_work) {
    const std::size_t hop = block_size_ - length_;
    const std::uint64_t end = first + in.length;
    const std::size_t spare = end - std::min<std::uint64_t>(end, next_ + length_);
    const bool to_the_end = ended && next_ + length_ <= end;
    const std::uint64_t stop = next_ + (to_the_end ? spare + 1 : spare / hop * hop);

    Detections found;
    const auto release_before = [&](std::uint64_t position) {
        if (held_ && position >= held_->position + overlap_) {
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
    found.covariances.resize(workers_[0].whitens ? values * (antennas_ + 1) : 0);
    share(found.positions.size(), values * length_ >= values_for_a_thread, nullptr,
          [&](Worker& worker, std::size_t k) {
              const std::size_t start = found.positions[k] - first, row = k * antennas_;
              double& omega = found.omegas[k];
              Sample* channel = &found.channels[row];
              omega = worker.whitens
                          ? worker.estimate_rejecting(in, start, omega, channel, &found.noises[row],
                                                      &found.covariances[row * (antennas_ + 1)])
                          : worker.estimate(in, start, omega, channel, &found.noises[row]);
          });
    return found;
}

} // namespace oabf
