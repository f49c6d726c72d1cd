#include "bindings/view.hpp"

#include "modem/equalizer.hpp"
#include "modem/symbols.hpp"

#include <algorithm>

namespace oabf::bindings {

namespace {

// Each of these takes many frames a call, since a call from Python costs as much as a frame.

/// For each row of `symbols`: `before`, its pulses, and `after`. All in one array.
py::array_t<Sample> shape(const Array<Sample>& before, const Array<Sample>& symbols,
                          const Array<float>& branches, const Array<Sample>& after) {
    require(branches.ndim() == 2 && branches.size() > 0, "branches must be (span, sps)");
    require(symbols.ndim() == 2, "symbols must be (frames, count)");
    const auto span = std::size_t(branches.shape(0)), sps = std::size_t(branches.shape(1));
    const auto count = std::size_t(symbols.shape(1)), length = (count + span - 1) * sps;
    py::array_t<Sample> frames{symbols.shape(0) *
                               (before.size() + py::ssize_t(length) + after.size())};
    Sample* to = frames.mutable_data();
    {
        const auto unlocked = unlocked_if(frames.size() * py::ssize_t(span) > 1 << 17);
        for (py::ssize_t row = 0; row < symbols.shape(0); ++row) {
            to = std::copy_n(before.data(), before.size(), to);
            shape_pulses(symbols.data() + row * count, count, branches.data(), span, sps, to);
            to = std::copy_n(after.data(), after.size(), to + length);
        }
    }
    return frames;
}

/// Each frame is its first symbol and its length.
py::list compare(const View& got, const std::vector<std::pair<std::size_t, std::size_t>>& frames,
                 const Array<Sample>& sent, const Array<std::uint16_t>& labels,
                 const Array<Sample>& points) {
    for (const auto& [start, count] : frames) {
        got.check(1, start, start + count);
        require(py::ssize_t(count) <= sent.size() && sent.size() == labels.size(),
                "too few symbols were sent");
    }
    std::vector<Comparison> found;
    {
        Unlocked unlocked;
        for (const auto& [start, count] : frames)
            found.push_back(compare_symbols(got.at(0, start), sent.data(), labels.data(), count,
                                            points.data(), std::size_t(points.size())));
    }
    py::list sums;
    for (const Comparison& each : found)
        sums.append(
            py::make_tuple(each.sent_energy, each.error_energy, each.error_along, each.bit_errors));
    return sums;
}

Equalizer make_equalizer(Waveform pilot, Waveform main_lobe, std::size_t samples_per_symbol,
                         const Array<float>& pulses, std::vector<Sample> constellation) {
    require(pilot.size() >= 8 && samples_per_symbol > 0 && main_lobe.size() < pilot.size(),
            "too short a pilot or symbol");
    require(pulses.ndim() == 2 && pulses.shape(0) > 0 && pulses.shape(1) % 2 == 1,
            "pulses must be (phases, an odd number of taps)");
    return {std::move(pilot),
            std::move(main_lobe),
            samples_per_symbol,
            {pulses.data(), pulses.data() + pulses.size()},
            std::size_t(pulses.shape(0)),
            std::move(constellation)};
}

/// Each pilot is its first sample, and about its frequency.
py::list examine(Equalizer& self, const View& in,
                 const std::vector<std::pair<std::size_t, double>>& pilots) {
    for (const auto& [start, omega] : pilots) {
        in.check(1, start, start + self.pilot_size());
        require(std::isfinite(omega), "the frequency must be finite");
    }
    std::vector<Equalizer::Examined> found;
    {
        const auto unlocked = unlocked_if(pilots.size() > 1);
        for (const auto& [start, omega] : pilots)
            found.push_back(self.examine(in.at(0, start), omega));
    }
    py::list results;
    for (const Equalizer::Examined& each : found)
        results.append(py::make_tuple(each.evidence, each.delay, each.omega, each.omega_variance));
    return results;
}

/// Start, stop, frequency, delay, symbols, and whether a break comes before it.
using Frame = std::tuple<std::size_t, std::size_t, double, double, std::size_t, bool>;

/// The symbols of all frames, in a row.
py::array_t<Sample> equalize(Equalizer& self, const View& in, const std::vector<Frame>& frames) {
    std::size_t total = 0;
    for (const auto& [start, stop, omega, delay, count, follows_break] : frames) {
        in.check(1, start, stop);
        require(stop - start >= self.pilot_size() && count <= stop - start,
                "the frame is shorter than its pilot or its symbols");
        require(std::isfinite(omega) && std::abs(delay) < 100,
                "the frequency and delay must be finite");
        total += count;
    }
    py::array_t<Sample> symbols{py::ssize_t(total)};
    Sample* to = symbols.mutable_data();
    {
        Unlocked unlocked;
        for (const auto& [start, stop, omega, delay, count, follows_break] : frames) {
            if (follows_break)
                self.forget();
            self.run(in.at(0, start), stop - start, omega, delay, to, count);
            to += count;
        }
    }
    return symbols;
}

py::array_t<Sample> equalize_cleaned(Equalizer& self, const Array<Sample>& frame, double omega,
                                     double noise, std::size_t count, bool follows_break) {
    require(std::isfinite(omega) && noise > 0, "the frequency must be finite, and noise positive");
    py::array_t<Sample> symbols{py::ssize_t(count)};
    Sample* to = symbols.mutable_data();
    {
        Unlocked unlocked;
        if (follows_break)
            self.forget();
        self.run_cleaned(frame.data(), std::size_t(frame.size()), omega, noise, to, count);
    }
    return symbols;
}

} // namespace

void bind_symbols(py::module_& module) {
    module.def("shape_pulses", shape);
    module.def("compare_symbols", compare);
    py::class_<Equalizer>(module, "Equalizer", py::module_local())
        .def(py::init(&make_equalizer))
        .def("examine", examine)
        .def("run", equalize)
        .def("run_cleaned", equalize_cleaned);
}

} // namespace oabf::bindings
