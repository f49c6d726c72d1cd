// A SoapySDR device, driver=oabf_virtual: one receiver behind eight switches on its GPIO pins.
//
// Its clock does not wait for the host. A sample shows the pins as they were when it was taken,
// however long it has lain in the buffer since. It shares no code with the rest of the project.
// With model=lime or model=rtlsdr it has that radio's antennas, band, gain and buffers.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <array>
#include <chrono>
#include <complex>
#include <deque>
#include <mutex>
#include <random>
#include <sstream>
#include <stdexcept>
#include <thread>

namespace {

using Clock = std::chrono::steady_clock;
using Sample = std::complex<float>;

constexpr unsigned pins = 8, all_pins = (1u << pins) - 1;
constexpr double buffer_seconds = 0.25;

class Device : public SoapySDR::Device {
public:
    explicit Device(const SoapySDR::Kwargs& args)
        : random_(args.count("seed") ? unsigned(std::stoul(args.at("seed"))) : 1),
          model_(args.count("model") ? args.at("model") : ""), packet_(is_rtl() ? 131072 : 1024) {
        if (!model_.empty() && model_ != "lime" && !is_rtl())
            throw std::runtime_error("oabf_virtual: model must be lime or rtlsdr");
        for (Sample& path : paths_)
            path = gaussian();
    }

    std::string getDriverKey() const override { return "oabf_virtual"; }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    std::vector<std::string> getStreamFormats(int, size_t) const override {
        return {SOAPY_SDR_CF32};
    }

    void setSampleRate(int, size_t, double rate) override { rate_ = rate; }
    double getSampleRate(int, size_t) const override { return rate_; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e4, 1e7}}; }
    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int, size_t, const std::string&, double frequency,
                      const SoapySDR::Kwargs&) override {
        frequency_ = frequency;
    }
    double getFrequency(int, size_t, const std::string&) const override { return frequency_; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string&) const override {
        return {is_rtl() ? SoapySDR::Range(24e6, 1764e6)
                         : SoapySDR::Range(0, model_.empty() ? 6e9 : 3.8e9)};
    }

    std::vector<std::string> listAntennas(int, size_t) const override {
        if (model_ == "lime")
            return {"NONE", "LNAH", "LNAL", "LNAW"};
        return {"RX"};
    }
    void setAntenna(int, size_t, const std::string& name) override { is_deaf_ = name == "NONE"; }

    std::vector<std::string> listGains(int, size_t) const override { return {"TUNER"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string&) const override {
        return {0, 49.6};
    }
    void setGain(int, size_t, const std::string&, double gain) override { gain_db_ = gain; }
    double getGain(int, size_t, const std::string&) const override { return gain_db_; }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t, bool is_automatic) override {
        gain_db_ = is_automatic ? gain_db_ : 0;
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        SoapySDR::ArgInfo length;
        length.key = "bufflen";
        return is_rtl() ? SoapySDR::ArgInfoList{length} : SoapySDR::ArgInfoList{};
    }

    SoapySDR::Stream* setupStream(int, const std::string& format, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs& args) override {
        if (args.count("bufflen")) // in bytes
            packet_ = std::max<std::size_t>(256, std::stoul(args.at("bufflen")) / 2);
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("oabf_virtual gives only fc32");
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return packet_; }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override {
        const std::lock_guard lock(mutex_);
        origin_ = Clock::now(), next_ = 0, changes_.clear(), heard_ = value_ & direction_;
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t wanted, int& flags, long long&,
                   long) override {
        // A packet comes only once its last sample has been taken.
        const double end = (std::floor(next_ / double(packet_)) + 1) * double(packet_);
        const std::size_t count = std::min(wanted, std::size_t(end - next_));
        std::this_thread::sleep_until(origin_ + std::chrono::duration<double>(end / rate_));
        const std::lock_guard lock(mutex_);
        flags = 0;
        if (now() - next_ > buffer_seconds * rate_) {
            next_ = std::floor(now());
            return SOAPY_SDR_OVERFLOW;
        }
        auto* out = static_cast<Sample*>(buffers[0]);
        const auto level = float(is_deaf_         ? 0
                                 : model_.empty() ? 0.1
                                                  : 0.1 * std::pow(10, (gain_db_ - 25) / 20));
        Sample gain = gain_of(heard_);
        for (std::size_t n = 0; n < count; ++n, ++next_) {
            for (; !changes_.empty() && changes_.front().first <= next_; changes_.pop_front())
                gain = gain_of(heard_ = changes_.front().second);
            const auto bits = random_();
            const Sample symbol(bits & 1 ? level : -level, bits & 2 ? level : -level);
            out[n] = gain * symbol + 0.01f * gaussian();
        }
        return int(count);
    }

    // As on a bladeRF, the first bank is one that nobody should write.
    std::vector<std::string> listGPIOBanks() const override { return {"CONFIG", "MAIN"}; }
    void writeGPIO(const std::string& bank, unsigned value) override { set(bank, value_, value); }
    void writeGPIODir(const std::string& bank, unsigned dir) override {
        set(bank, direction_, dir);
    }
    unsigned readGPIO(const std::string&) const override {
        const std::lock_guard lock(mutex_);
        return value_;
    }
    unsigned readGPIODir(const std::string&) const override {
        const std::lock_guard lock(mutex_);
        return direction_;
    }

    /// "paths" gives the hidden channel: the real and imaginary part of each antenna's in turn.
    std::vector<std::string> listSensors() const override { return {"paths"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override {
        SoapySDR::ArgInfo info;
        info.key = key, info.type = SoapySDR::ArgInfo::STRING;
        info.value = readSensor(key); // which is what gr-soapy hands to Python
        return info;
    }
    std::string readSensor(const std::string&) const override {
        std::ostringstream text;
        for (const Sample path : paths_)
            text << path.real() << ',' << path.imag() << ',';
        return text.str();
    }

private:
    void set(const std::string& bank, unsigned& target, unsigned value) {
        if (bank != "MAIN")
            throw std::runtime_error("bank " + bank + " controls the radio itself");
        const std::lock_guard lock(mutex_);
        target = value & all_pins;
        changes_.emplace_back(now(), value_ & direction_);
    }

    bool is_rtl() const { return model_ == "rtlsdr"; }
    double now() const {
        return std::chrono::duration<double>(Clock::now() - origin_).count() * rate_;
    }
    Sample gaussian() { return {normal_(random_), normal_(random_)}; }
    Sample gain_of(unsigned on) const {
        Sample total;
        for (unsigned pin = 0; pin < pins; ++pin)
            total += on >> pin & 1 ? paths_[pin] : 0;
        return total;
    }

    std::minstd_rand random_;
    std::string model_;
    std::size_t packet_; // samples
    double gain_db_ = 0;
    bool is_deaf_ = false;
    std::normal_distribution<float> normal_{0, 0.70710678f};
    std::array<Sample, pins> paths_;
    double rate_ = 1e6, frequency_ = 0;
    mutable std::mutex mutex_;
    Clock::time_point origin_ = Clock::now();
    double next_ = 0;                                 // the first sample that has not been read
    std::deque<std::pair<double, unsigned>> changes_; // at which sample, and to which pins
    unsigned value_ = 0, direction_ = 0, heard_ = 0;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args) {
    const bool is_named = args.count("driver") && args.at("driver") == "oabf_virtual";
    return is_named ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args) { return new Device(args); }

const SoapySDR::Registry registry("oabf_virtual", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
