#include "settings.hpp"

#include <uhd/exception.hpp>

#include <algorithm>
#include <cstdlib>

namespace oabf_virtual {

namespace {

struct Model {
    std::string name;
    std::vector<std::string> banks;
    std::size_t pins, queue_depth, channels;
    Levels levels;
};

// A B200's control core waits for an answer once three packets are outstanding.
const std::vector<Model> models = {
    {"b200", {"FP0"}, 8, 2, 1, {89.75, 76, 10}},
    {"b210", {"FP0"}, 8, 2, 2, {89.75, 76, 10}},
    {"x310", {"FP0A", "FP0B"}, 12, 100, 4, {31.5, 31.5, 20}},
    {"n310", {"FP0A", "FP0B"}, 12, 100, 4, {65, 75, 15}},
};

const std::vector<std::string> keys = {
    "type",           "model",     "channels",       "switched",     "active_low",
    "seed",           "snr_db",    "freq_offset",    "isolation_db", "settling",
    "overflow_every", "beacon",    "capture",        "doppler",      "ppm",
    "drift",          "real_time", "duc_timestamps", "path_loss_db", "stuck_on",
    "stuck_off",      "rx_delay",  "switched_tx",    "tx_delay",     "interferer_db"};

[[noreturn]] void refuse(const std::string& why) { throw uhd::value_error("oabf_virtual: " + why); }

double number(const uhd::device_addr_t& args, const std::string& key, double usual, double low,
              double high) {
    if (!args.has_key(key))
        return usual;
    const std::string text = args[key];
    char* end = nullptr;
    const double value = std::strtod(text.c_str(), &end);
    if (text.empty() || *end || !(value >= low && value <= high))
        refuse(key + " must be a number from " + std::to_string(std::int64_t(low)) + " to " +
               std::to_string(std::int64_t(high)) + ", not '" + text + "'");
    return value;
}

} // namespace

Settings::Settings(const uhd::device_addr_t& args)
    : model(args.get("model", "x310")), beacon(args.get("beacon", "")),
      capture(args.get("capture", "")) {
    for (const std::string& key : args.keys())
        if (std::find(keys.begin(), keys.end(), key) == keys.end() && !key.empty())
            refuse("there is no device arg '" + key + "'");
    const auto found = std::find_if(models.begin(), models.end(),
                                    [this](const Model& m) { return m.name == model; });
    if (found == models.end())
        refuse("model must be b200, b210, x310 or n310, not '" + model + "'");
    banks = found->banks, pins = found->pins, queue_depth = found->queue_depth;
    levels = found->levels;
    channels = std::size_t(number(args, "channels", double(found->channels), 1, 32));
    switched = std::size_t(number(args, "switched", 0, 0, double(pins)));
    const auto bits = [&](const std::string& key) {
        return std::uint32_t(number(args, key, 0, 0, double((1u << pins) - 1)));
    };
    active_low = bits("active_low"), stuck_on = bits("stuck_on"), stuck_off = bits("stuck_off");
    if (stuck_on & stuck_off)
        refuse("a switch cannot be both stuck_on and stuck_off");
    rx_delay = std::size_t(number(args, "rx_delay", 0, 0, 1e5));
    tx_delay = std::size_t(number(args, "tx_delay", 0, 0, 1e5));
    switched_tx = number(args, "switched_tx", 0, 0, 1) != 0;
    if (args.has_key("interferer_db"))
        interferer_db = number(args, "interferer_db", 0, -100, 100);
    seed = std::uint64_t(number(args, "seed", 6, 0, 1e15));
    overflow_every = std::uint64_t(number(args, "overflow_every", 0, 0, 1e15));
    settling = std::uint64_t(number(args, "settling", 24, 0, 1e6));
    snr_db = number(args, "snr_db", 16, -100, 200);
    freq_offset = number(args, "freq_offset", 1500, -1e9, 1e9);
    isolation_db = number(args, "isolation_db", 50, 0, 400);
    doppler = number(args, "doppler", 0, 0, 1000);
    ppm = number(args, "ppm", 0, -1000, 1000);
    drift = number(args, "drift", 0, -1e6, 1e6);
    real_time = number(args, "real_time", 0, 0, 1) != 0;
    duc_timestamps = number(args, "duc_timestamps", model == "x310", 0, 1) != 0;
    if (args.has_key("path_loss_db"))
        path_loss_db = number(args, "path_loss_db", 0, 0, 300);
    if (path_loss_db && args.has_key("snr_db"))
        refuse("with path_loss_db the SNR follows from the gains, so leave snr_db out");
}

} // namespace oabf_virtual
