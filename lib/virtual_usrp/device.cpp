// The property tree that UHD's multi_usrp expects of a device, and its registration.
#include "streamers.hpp"

#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

#include <atomic>

namespace oabf_virtual {

namespace {

using uhd::fs_path;
using uhd::meta_range_t;
using uhd::time_spec_t;
using Words = std::vector<std::string>;

const fs_path board = "/mboards/0";

class Device : public uhd::device {
public:
    explicit Device(const uhd::device_addr_t& args) : radio_(std::make_shared<Radio>(args)) {
        _type = USRP;
        _tree = uhd::property_tree::make();
        add_board();
        add_time();
        add_gpio();
        add_channels("rx");
        add_channels("tx");
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override {
        claim(rx_channels_, args);
        return std::make_shared<Receiver>(radio_, args);
    }
    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override {
        claim(tx_channels_, args);
        return std::make_shared<Transmitter>(radio_, args);
    }
    bool recv_async_msg(uhd::async_metadata_t&, double) override { return false; }

private:
    void claim(std::atomic<std::size_t>& channels, const uhd::stream_args_t& args) {
        channels = args.channels.size();
        if (radio_->settings().model == "b210" && rx_channels_ + tx_channels_ == 3)
            throw uhd::runtime_error(
                "oabf_virtual: a B210 cannot run two channels one way and one the other");
    }

    template <class T>
    uhd::property<T>& add(const fs_path& path, const T& value) {
        return _tree->create<T>(path).set(value);
    }

    void add_sensor(const std::string& name, std::function<std::string()> read) {
        _tree->create<uhd::sensor_value_t>(board / "sensors" / name).set_publisher([=] {
            return uhd::sensor_value_t(name, read(), "");
        });
    }

    void add_board() {
        add<std::string>("/name", "gr-oabf virtual device");
        add<std::string>(board / "name", "virtual " + radio_->settings().model);
        add(board / "tick_rate", 200e6);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = "virtual";
        add(board / "eeprom", eeprom);
        for (const char* source : {"clock_source", "time_source"}) {
            add<std::string>(board / source / "value", "internal");
            add(board / source / "options", Words{"internal", "external"});
        }
        add_sensor("oabf_channel", [this] { return radio_->channel(); });
        add_sensor("oabf_status", [this] { return radio_->status(); });
    }

    void add_time() {
        _tree->create<time_spec_t>(board / "time/now")
            .set_publisher([this] { return radio_->time(); })
            .add_coerced_subscriber([this](const time_spec_t& time) { radio_->set_time(time); });
        // The pulse comes on the whole seconds of the device's own clock.
        _tree->create<time_spec_t>(board / "time/pps")
            .set_publisher([this] { return time_spec_t(radio_->time().get_full_secs(), 0.0); })
            .add_coerced_subscriber([this](const time_spec_t& time) {
                radio_->set_time(time - time_spec_t(1 - radio_->time().get_frac_secs()));
            });
        add(board / "time/cmd", time_spec_t(0.0))
            .add_coerced_subscriber(
                [this](const time_spec_t& time) { radio_->set_command_time(time); });
    }

    /// multi_usrp keeps CTRL and DDR as one word a pin, and the other registers as numbers. Its
    /// word for a CTRL bit of 1, which hands the pin to the radio, is "GPIO".
    void add_gpio() {
        for (const std::string& bank : radio_->settings().banks) {
            const auto add_words = [&](const char* name, Radio::Register which, const char* initial,
                                       const std::string& set) {
                add(board / "gpio" / bank / name, Words(32, initial))
                    .add_coerced_subscriber([this, which, set](const Words& words) {
                        std::uint32_t value = 0;
                        for (std::size_t pin = 0; pin < words.size(); ++pin)
                            value |= std::uint32_t(words[pin] == set) << pin;
                        radio_->write(which, value);
                    });
            };
            add_words("CTRL", Radio::Register::ctrl, "GPIO", "GPIO");
            add_words("DDR", Radio::Register::ddr, "INPUT", "OUTPUT");
            add<std::uint32_t>(board / "gpio" / bank / "OUT", 0)
                .add_coerced_subscriber(
                    [this](std::uint32_t value) { radio_->write(Radio::Register::out, value); });
        }
    }

    void add_channels(const std::string& way) {
        uhd::usrp::subdev_spec_t spec;
        _tree->create<int>(board / (way + "_codecs") / "A" / "gains");
        for (std::size_t channel = 0; channel < radio_->settings().channels; ++channel) {
            spec.push_back({"A", std::to_string(channel)});
            const fs_path dsp = board / (way + "_dsps") / channel;
            add(dsp / "rate/range", meta_range_t(1e3, 250e6));
            _tree->create<double>(dsp / "rate/value")
                .set_coercer([this](double rate) { return radio_->set_rate(rate); })
                .set(1e6);
            // An up-converter makes up what the synthesiser cannot reach, as for a tune to 0 Hz.
            const bool transmit = way == "tx";
            const double reach = transmit ? 100e6 : 0;
            add(dsp / "freq/range", meta_range_t(-reach, reach));
            auto& shift = add(dsp / "freq/value", 0.0);
            if (transmit)
                shift.add_coerced_subscriber(
                    [this, channel](double hz) { radio_->set_up_converter(channel, hz); });

            const fs_path front = board / "dboards/A" / (way + "_frontends") / channel;
            add<std::string>(front / "name", "virtual front end");
            const meta_range_t band(10e6, 6e9);
            add(front / "freq/range", band);
            _tree->create<double>(front / "freq/value")
                .set_coercer([band](double hz) { return band.clip(hz); })
                .set(band.start())
                .add_coerced_subscriber(
                    [this, transmit, channel](double hz) { radio_->tune(transmit, channel, hz); });
            add(front / "bandwidth/range", meta_range_t(200e3, 160e6));
            add(front / "bandwidth/value", 160e6);
            add(front / "use_lo_offset", false);
            const Levels& levels = radio_->settings().levels;
            add(front / "gains/PGA/range",
                meta_range_t(0.0, transmit ? levels.most_tx_gain : levels.most_rx_gain, 0.25));
            add(front / "gains/PGA/value", 0.0)
                .add_coerced_subscriber([this, transmit, channel](double gain) {
                    radio_->set_gain(transmit, channel, gain);
                });
            add(front / "antenna/options", Words{"TX/RX", "RX2"});
            add<std::string>(front / "antenna/value", way == "tx" ? "TX/RX" : "RX2");
            _tree->create<int>(front / "sensors");
        }
        add(board / (way + "_subdev_spec"), spec);
    }

    std::shared_ptr<Radio> radio_;
    std::atomic<std::size_t> rx_channels_{0}, tx_channels_{0};
};

/// Answers only to its own type. Blocks with the same args share one device, as UHD arranges.
uhd::device_addrs_t find(const uhd::device_addr_t& hint) {
    if (hint.get("type", "") != "oabf_virtual")
        return {};
    return {hint};
}

uhd::device::sptr make(const uhd::device_addr_t& args) { return std::make_shared<Device>(args); }

} // namespace

UHD_STATIC_BLOCK(register_oabf_virtual) {
    uhd::device::register_device(find, make, uhd::device::USRP);
}

} // namespace oabf_virtual
