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
};

// A B200's control core waits for an answer once three packets are outstanding.
const std::vector<Model> models = {
    {"b200", {"FP0"}, 8, 2, 1},
    {"b210", {"FP0"}, 8, 2, 2},
    {"x310", {"FP0A", "FP0B"}, 12, 100, 4},
    {"n310", {"FP0A", "FP0B"}, 12, 100, 4},
};

const std::vector<std::string> keys = {
    "type",        "model",        "channels", "switched",       "active_low", "seed",   "snr_db",
    "freq_offset", "isolation_db", "settling", "overflow_every", "beacon",     "capture"};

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
    channels = std::size_t(number(args, "channels", double(found->channels), 1, 32));
    switched = std::size_t(number(args, "switched", 0, 0, double(pins)));
    active_low = std::uint32_t(number(args, "active_low", 0, 0, double((1u << pins) - 1)));
    seed = std::uint64_t(number(args, "seed", 6, 0, 1e15));
    overflow_every = std::uint64_t(number(args, "overflow_every", 0, 0, 1e15));
    settling = std::uint64_t(number(args, "settling", 24, 0, 1e6));
    snr_db = number(args, "snr_db", 16, -100, 200);
    freq_offset = number(args, "freq_offset", 1500, -1e9, 1e9);
    isolation_db = number(args, "isolation_db", 50, 0, 400);
}

} // namespace oabf_virtual
