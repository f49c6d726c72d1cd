#include "air.hpp"

#include <algorithm>
#include <sstream>

namespace oabf_virtual {

namespace {

constexpr std::size_t waves = 16;   // that make up a moving path
constexpr double still_for = 1e-4;  // seconds, in which paths and drift count as constant
constexpr double best_every = 2e-3; // seconds
constexpr double beacon_gain_share = 0.75;
constexpr double thermal_noise = -166;   // dBm in 1 Hz, with a noise figure of 8 dB
constexpr double converter_noise = 3e-8; // of full scale, which is 0 dBm less the receive gain

double power_of(double decibels) { return std::pow(10, decibels / 10); }

/// The plain product, as the standard one is slow for the sake of infinities.
Sample times(Sample a, Sample b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

float peak_of(Sample x) { return std::max(std::abs(x.real()), std::abs(x.imag())); }
Sample clip(Sample x) { return {std::clamp(x.real(), -1.f, 1.f), std::clamp(x.imag(), -1.f, 1.f)}; }

} // namespace

Air::Air(const Settings& settings)
    : settings_(settings), tuning_(settings.seed + 1), noise_(settings.seed),
      antennas_(settings.switched ? settings.switched : settings.channels),
      beacon_(settings.beacon, settings.ppm), rx_(settings.channels), tx_(settings.channels),
      paths_(antennas_ * settings.channels), switch_gains_(settings.switched),
      switch_targets_(settings.switched), gains_(antennas_ * (settings.channels + 1)),
      noise_amplitudes_(settings.channels), delayed_(settings.rx_delay * settings.channels) {
    for (Sample& gain : paths_)
        gain = gaussian();
    std::uniform_real_distribution<double> angle(0, 2 * M_PI);
    waves_.resize(settings.doppler > 0 ? paths_.size() * waves : 0);
    for (std::size_t k = 0; k < waves_.size(); ++k) { // each from its own share of the directions
        const double direction = (2 * M_PI * double(k % waves) + angle(noise_)) / (2 * waves);
        waves_[k] = {settings.doppler * std::cos(direction), angle(noise_)};
    }
    interferer_paths_.resize(settings.interferer_db ? antennas_ : 0);
    for (Sample& gain : interferer_paths_)
        gain = gaussian() * float(std::sqrt(power_of(*settings.interferer_db)));
    outgoing_.resize(settings.tx_delay);
    set_pins(0);
}

Sample Air::gaussian() {
    const float real = normal_(noise_);
    return {real, normal_(noise_)};
}

void Air::retune(bool transmit, std::size_t channel, double frequency) {
    const float phase = std::uniform_real_distribution<float>(0, float(2 * M_PI))(tuning_);
    (transmit ? tx_ : rx_).at(channel).phase = std::polar(1.0f, phase);
    frequency_ = transmit ? frequency_ : frequency, fresh_until_ = 0;
}

void Air::set_gain(bool transmit, std::size_t channel, double gain_db) {
    (transmit ? tx_ : rx_).at(channel).gain_db = gain_db, fresh_until_ = 0;
}

void Air::set_mistuning(std::size_t channel, double error) {
    tx_.at(channel).mistuning = error, fresh_until_ = 0;
}

void Air::set_pins(std::uint32_t levels) {
    const auto leak = float(std::pow(10, -settings_.isolation_db / 20));
    const auto on = ((levels ^ settings_.active_low) | settings_.stuck_on) & ~settings_.stuck_off;
    for (std::size_t a = 0; a < settings_.switched; ++a)
        switch_targets_[a] = on >> a & 1 ? 1 : leak;
    unsettled_ = settings_.settling + 1;
}

Sample Air::path(std::size_t antenna, std::size_t transmitter, double tx_gain_db) const {
    const Chain& rx = rx_[settings_.switched ? 0 : antenna];
    const Levels& levels = settings_.levels;
    const double level = settings_.path_loss_db
                             ? levels.most_tx_power - levels.most_tx_gain + tx_gain_db -
                                   *settings_.path_loss_db + rx.gain_db
                             : 0;
    return paths_[antenna * settings_.channels + transmitter] * tx_[transmitter].phase * rx.phase *
           float(std::sqrt(power_of(level)));
}

double Air::noise_power(std::size_t channel, double rate) const {
    return settings_.path_loss_db
               ? power_of(thermal_noise + rx_[channel].gain_db) * rate + converter_noise
               : power_of(-settings_.snr_db);
}

void Air::refresh(std::int64_t tick, double rate) {
    const double time = double(tick) / rate;
    for (std::size_t p = 0; p * waves < waves_.size(); ++p) {
        std::complex<double> total;
        for (std::size_t k = p * waves; k < (p + 1) * waves; ++k)
            total += std::polar(1.0, 2 * M_PI * waves_[k].shift * time + waves_[k].phase);
        paths_[p] = Sample(total / std::sqrt(double(waves)));
    }
    Sample* gain = gains_.data();
    for (std::size_t a = 0; a < antennas_; ++a) {
        for (std::size_t t = 0; t < tx_.size(); ++t) // one that is off frequency is filtered out
            *gain++ = std::abs(tx_[t].mistuning) < rate / 2 ? path(a, t, tx_[t].gain_db) : 0;
        *gain++ = path(a, 0, beacon_gain_share * settings_.levels.most_tx_gain);
    }
    interferer_gains_ = interferer_paths_;
    for (std::size_t a = 0; a < interferer_gains_.size(); ++a) // at the beacon's level
        interferer_gains_[a] *= std::abs(gains_[a * (tx_.size() + 1) + tx_.size()]) /
                                std::abs(paths_[a * settings_.channels]);
    for (std::size_t channel = 0; channel < rx_.size(); ++channel)
        noise_amplitudes_[channel] = float(std::sqrt(noise_power(channel, rate)));

    const double offset = settings_.freq_offset + settings_.ppm * 1e-6 * frequency_;
    const double cycles = (offset + settings_.drift * time / 2) * time;
    turn_ = Sample(std::polar(1.0, 2 * M_PI * (cycles - std::floor(cycles))));
    step_ = Sample(std::polar(1.0, 2 * M_PI * (offset + settings_.drift * time) / rate));
    fresh_until_ = tick + std::clamp<std::int64_t>(std::int64_t(still_for * rate), 1, 1000);
    if (settings_.switched && double(tick - best_noted_at_) >= best_every * rate)
        best_noted_at_ = tick, note_best_mask();
}

/// Tries every mask, one flip after another.
void Air::note_best_mask() {
    const std::size_t row = tx_.size() + 1, from = settings_.beacon.empty() ? 0 : tx_.size();
    std::complex<double> sum;
    double best = 0;
    for (unsigned step = 1, on = 0; step < 1u << antennas_; ++step) {
        const int a = __builtin_ctz(step);
        sum += std::complex<double>(gains_[a * row + from]) * ((on ^= 1u << a) >> a & 1 ? 1. : -1.);
        best = std::max(best, sum.real() * sum.real() + sum.imag() * sum.imag());
    }
    best_power_sum_ += best, ++best_count_;
    for (std::size_t a = 0; a < antennas_; ++a)
        single_power_sum_ += std::norm(gains_[a * row + from]) / double(antennas_);
}

Sample Air::convert_sent(Sample sample) {
    peak_sent_ = std::max(peak_sent_, double(peak_of(sample)));
    return settings_.path_loss_db ? clip(sample) : sample;
}

void Air::propagate(const std::vector<Sample>& sent, std::int64_t tick, double rate,
                    std::vector<Sample>& received) {
    if (tick != next_tick_ || tick >= fresh_until_)
        refresh(tick, rate);
    if (unsettled_) {
        for (std::size_t a = 0; a < settings_.switched; ++a)
            switch_gains_[a] += (switch_targets_[a] - switch_gains_[a]) / float(unsettled_);
        --unsettled_;
    }
    std::fill(received.begin(), received.end(), Sample{});
    const Sample beacon = beacon_.at(tick);
    const std::size_t heard = settings_.switched ? antennas_ : received.size();
    const Sample interference = settings_.interferer_db ? gaussian() : 0;
    Sample first = sent.empty() ? 0 : sent[0];
    if (!outgoing_.empty())
        std::swap(first, outgoing_[std::uint64_t(tick) % outgoing_.size()]);
    for (std::size_t a = 0; a < heard; ++a) {
        const Sample* gains = &gains_[a * (tx_.size() + 1)];
        const Sample ours = times(first, gains[0]);
        Sample others = times(beacon, gains[tx_.size()]);
        for (std::size_t t = 1; t < sent.size(); ++t)
            others += times(sent[t], gains[t]);
        if (settings_.interferer_db)
            others += times(interference, interferer_gains_[a]);
        if (!settings_.switched)
            received[a] = ours + others;
        else if (settings_.switched_tx) // the receiver then has one plain antenna
            received[0] += ours * switch_gains_[a] + (a ? 0 : others);
        else
            received[0] += (ours + others) * switch_gains_[a];
    }
    for (std::size_t channel = 0; channel < received.size(); ++channel) {
        Sample& x = received[channel] = times(received[channel], turn_);
        if (const std::size_t delay = settings_.rx_delay)
            std::swap(x, delayed_[channel * delay + std::uint64_t(tick) % delay]);
        x += gaussian() * noise_amplitudes_[channel];
        if (settings_.path_loss_db && peak_of(x) > 1)
            x = clip(x), ++clipped_;
    }
    turn_ = times(turn_, step_), next_tick_ = tick + 1;
}

std::string Air::describe(double rate) const {
    std::ostringstream json;
    json.precision(10);
    json << "{\"noise_power\": " << noise_power(0, rate)
         << ", \"best_power_sum\": " << best_power_sum_ << ", \"best_count\": " << best_count_
         << ", \"single_power_sum\": " << single_power_sum_ << ", \"paths\": [";
    for (std::size_t a = 0; a < antennas_; ++a) {
        json << (a ? ", [" : "[");
        for (std::size_t t = 0; t < tx_.size(); ++t) {
            const bool is_beacon = t == 0 && !settings_.beacon.empty();
            const Sample gain = path(a, t,
                                     is_beacon ? beacon_gain_share * settings_.levels.most_tx_gain
                                               : tx_[t].gain_db);
            json << (t ? ", [" : "[") << gain.real() << ", " << gain.imag() << "]";
        }
        json << "]";
    }
    json << "]}";
    return json.str();
}

std::string Air::faults() const {
    double mistuning = 0;
    for (const Chain& chain : tx_)
        mistuning = std::max(mistuning, std::abs(chain.mistuning));
    std::ostringstream json;
    json << "\"peak_sent\": " << peak_sent_ << ", \"clipped\": " << clipped_
         << ", \"tx_mistuning\": " << mistuning;
    return json.str();
}

} // namespace oabf_virtual
