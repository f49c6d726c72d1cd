#include "bindings/bindings.hpp"

#include "tracking/channel_tracker.hpp"
#include "tracking/known_gain.hpp"

#include <algorithm>
#include <memory>
#include <optional>

namespace oabf::bindings {

namespace {

using ReadingList = std::vector<std::tuple<py::bytes, long, std::complex<double>, double>>;

std::unique_ptr<ChannelTracker> make_tracker(std::size_t antennas, std::size_t patterns,
                                             double leakage, double revisit, double horizon) {
    require(antennas > 0 && antennas <= 1024 && patterns > 0,
            "a bad number of antennas or patterns");
    require(revisit > 0 && horizon > 0, "times must be positive");
    return std::make_unique<ChannelTracker>(antennas, patterns, leakage, revisit, horizon);
}

void update(ChannelTracker& self, double time, const ReadingList& list) {
    std::vector<Reading> readings;
    for (const auto& [mask, pattern, gain, variance] : list) {
        require(pattern < long(self.patterns()), "a pattern out of range");
        const Reading reading{mask_of(mask, self.antennas()), pattern, gain, variance};
        const bool any_on = std::count(reading.mask, reading.mask + self.antennas(), 1) > 0;
        if (any_on && std::isfinite(std::norm(gain) + variance) && variance >= 0)
            readings.push_back(reading);
    }
    // Winning the GIL back from a busy thread takes far longer than a small array's update.
    std::optional<py::gil_scoped_release> unlocked;
    if (self.antennas() > 64)
        unlocked.emplace();
    self.update(time, readings);
}

py::array_t<Sample> predict(const ChannelTracker& self, double time) {
    py::array_t<Sample> h{py::ssize_t(self.antennas())};
    self.predict(time, h.mutable_data());
    return h;
}

py::tuple known_gain(const Array<Sample>& received, std::size_t start, const Array<Sample>& known,
                     std::size_t known_start, std::size_t size, double omega, double phase) {
    const auto fits = [size](const Array<Sample>& samples, std::size_t first) {
        return size <= std::size_t(samples.size()) && first <= std::size_t(samples.size()) - size;
    };
    require(size > 1 && fits(received, start) && fits(known, known_start), "samples out of range");
    const KnownGain fit =
        fit_known_gain(received.data() + start, known.data() + known_start, size, omega, phase);
    return py::make_tuple(fit.gain, fit.known_energy, fit.energy, fit.power, fit.noise, fit.offset);
}

} // namespace

void bind_tracking(py::module_& module) {
    module.def("known_gain", known_gain);
    py::class_<ChannelTracker>(module, "ChannelTracker", py::module_local())
        .def(py::init(&make_tracker))
        .def("update", update)
        .def_property_readonly("omega", &ChannelTracker::omega)
        .def("predict", predict);
}

} // namespace oabf::bindings
