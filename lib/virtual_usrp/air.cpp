#include "air.hpp"

#include <uhd/exception.hpp>

#include <filesystem>
#include <fstream>
#include <sstream>

namespace oabf_virtual {

namespace {

std::vector<Sample> load_beacon(const std::string& name) {
    if (name.empty())
        return {};
    std::error_code error;
    const auto bytes = std::filesystem::file_size(name, error);
    if (error || bytes == 0 || bytes % sizeof(Sample) || bytes > (1u << 30))
        throw uhd::value_error("oabf_virtual: beacon '" + name +
                               "' must be a file of complex64 samples, of at most 1 GiB");
    std::vector<Sample> samples(bytes / sizeof(Sample));
    if (!std::ifstream(name, std::ios::binary)
             .read(reinterpret_cast<char*>(samples.data()), std::streamsize(bytes)))
        throw uhd::io_error("oabf_virtual: cannot read beacon '" + name + "'");
    return samples;
}

} // namespace

Air::Air(const Settings& settings)
    : settings_(settings), tuning_(settings.seed + 1), noise_(settings.seed),
      antennas_(settings.switched ? settings.switched : settings.channels),
      noise_amplitude_(float(std::pow(10, -settings.snr_db / 20))),
      paths_(antennas_ * settings.channels), rx_phases_(settings.channels, 1),
      tx_phases_(settings.channels, 1), beacon_(load_beacon(settings.beacon)),
      switch_gains_(settings.switched), switch_targets_(settings.switched) {
    for (Sample& gain : paths_)
        gain = gaussian();
    set_pins(0);
}

Sample Air::gaussian() {
    const float real = normal_(noise_);
    return {real, normal_(noise_)};
}

void Air::retune(bool transmit, std::size_t channel) {
    const float phase = std::uniform_real_distribution<float>(0, float(2 * M_PI))(tuning_);
    (transmit ? tx_phases_ : rx_phases_).at(channel) = std::polar(1.0f, phase);
}

void Air::set_pins(std::uint32_t levels) {
    const auto leak = float(std::pow(10, -settings_.isolation_db / 20));
    for (std::size_t a = 0; a < settings_.switched; ++a)
        switch_targets_[a] = (levels ^ settings_.active_low) >> a & 1 ? 1 : leak;
    unsettled_ = settings_.settling + 1;
}

Sample Air::path(std::size_t antenna, std::size_t transmitter) const {
    return paths_[antenna * settings_.channels + transmitter] * tx_phases_[transmitter] *
           rx_phases_[settings_.switched ? 0 : antenna];
}

void Air::propagate(const std::vector<Sample>& sent, std::int64_t tick, double rate,
                    std::vector<Sample>& received) {
    if (unsettled_) {
        for (std::size_t a = 0; a < settings_.switched; ++a)
            switch_gains_[a] += (switch_targets_[a] - switch_gains_[a]) / float(unsettled_);
        --unsettled_;
    }
    const double cycles = settings_.freq_offset / rate * double(tick);
    const Sample turn = std::polar(1.0f, float(2 * M_PI * (cycles - std::floor(cycles))));
    const Sample beacon = beacon_.empty() ? 0 : beacon_[std::uint64_t(tick) % beacon_.size()];
    for (Sample& sample : received)
        sample = gaussian() * noise_amplitude_;
    const std::size_t heard = settings_.switched ? antennas_ : received.size();
    for (std::size_t a = 0; a < heard; ++a) {
        Sample field = beacon * path(a, 0);
        for (std::size_t t = 0; t < sent.size(); ++t)
            field += sent[t] * path(a, t);
        if (settings_.switched)
            received[0] += field * turn * switch_gains_[a];
        else
            received[a] += field * turn;
    }
}

std::string Air::describe() const {
    std::ostringstream json;
    json << "{\"noise_power\": " << noise_amplitude_ * noise_amplitude_ << ", \"paths\": [";
    for (std::size_t a = 0; a < antennas_; ++a) {
        json << (a ? ", [" : "[");
        for (std::size_t t = 0; t < settings_.channels; ++t)
            json << (t ? ", [" : "[") << path(a, t).real() << ", " << path(a, t).imag() << "]";
        json << "]";
    }
    json << "]}";
    return json.str();
}

} // namespace oabf_virtual
