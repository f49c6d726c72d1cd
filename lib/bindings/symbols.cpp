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

using Places = Array<std::int64_t>;

/// Frame k lies between edges k and k + 1. Gives it a row: its SNR, the energy of its error and of
/// what was sent, its bit errors, and the share of its energy that lies along what was sent.
py::array_t<double> compare(const View& got, const Places& edges, const Array<Sample>& sent,
                            const Array<std::uint16_t>& labels, const Array<Sample>& points) {
    require(edges.size() > 0, "a frame needs edges");
    const std::vector<std::size_t> at(edges.data(), edges.data() + edges.size());
    for (std::size_t k = 1; k < at.size(); ++k) {
        got.check(1, at[k - 1], at[k]);
        require(py::ssize_t(at[k] - at[k - 1]) <= sent.size() && sent.size() == labels.size(),
                "too few symbols were sent");
    }
    py::array_t<double> rows({edges.size() - 1, py::ssize_t(5)});
    double* to = rows.mutable_data();
    {
        Unlocked unlocked;
        for (std::size_t k = 1; k < at.size(); ++k) {
            const Comparison found =
                compare_symbols(got.at(0, at[k - 1]), sent.data(), labels.data(), at[k] - at[k - 1],
                                points.data(), std::size_t(points.size()));
            const auto [signal, left] = found.split();
            const auto count = double(at[k] - at[k - 1]);
            const bool is_known = signal > 0 && count > 2;
            const double snr =
                is_known ? signal / std::max(left * count / (count - 2), 1e-15 * signal) : 0;
            for (const double sum :
                 {snr, found.error_energy, found.sent_energy, double(found.bit_errors),
                  signal > 0 ? signal / (signal + left) : 0})
                *to++ = sum;
        }
    }
    return rows;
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

/// A row for each pilot, with the fields of Equalizer::Examined.
py::array_t<double> examine(Equalizer& self, const View& in, const Places& starts,
                            const Array<double>& omegas) {
    require(starts.size() == omegas.size(), "give a frequency for each pilot");
    for (py::ssize_t k = 0; k < starts.size(); ++k) {
        const auto start = std::size_t(starts.data()[k]);
        in.check(1, start, start + self.pilot_size());
        require(std::isfinite(omegas.data()[k]), "the frequency must be finite");
    }
    py::array_t<double> rows({starts.size(), py::ssize_t(4)});
    double* to = rows.mutable_data();
    {
        const auto unlocked = unlocked_if(starts.size() > 4);
        for (py::ssize_t k = 0; k < starts.size(); ++k) {
            const auto found = self.examine(in.at(0, starts.data()[k]), omegas.data()[k]);
            for (const double field :
                 {found.evidence, found.delay, found.omega, found.omega_variance})
                *to++ = field;
        }
    }
    return rows;
}

/// The symbols of all frames, in a row. A frame ends `reach` after its start, or with the stream.
py::array_t<Sample> equalize(Equalizer& self, const View& in, const Places& starts,
                             std::size_t reach, const Array<double>& omegas,
                             const Array<double>& delays, const Places& counts) {
    const py::ssize_t frames = starts.size();
    require(omegas.size() == frames && delays.size() == frames && counts.size() == frames,
            "give a frequency, a delay and a count for each frame");
    const auto size_of = [&](py::ssize_t k) {
        return std::min(reach, in.length - std::size_t(starts.data()[k]));
    };
    std::size_t total = 0;
    for (py::ssize_t k = 0; k < frames; ++k) {
        in.check(1, std::size_t(starts.data()[k]), in.length);
        require(size_of(k) >= self.pilot_size() && std::size_t(counts.data()[k]) <= size_of(k),
                "the frame is shorter than its pilot or its symbols");
        require(std::isfinite(omegas.data()[k]) && std::abs(delays.data()[k]) < 100,
                "the frequency and delay must be finite");
        total += std::size_t(counts.data()[k]);
    }
    py::array_t<Sample> symbols{py::ssize_t(total)};
    Sample* to = symbols.mutable_data();
    {
        Unlocked unlocked;
        for (py::ssize_t k = 0; k < frames; to += counts.data()[k++])
            self.run(in.at(0, starts.data()[k]), size_of(k), omegas.data()[k], delays.data()[k], to,
                     std::size_t(counts.data()[k]));
    }
    return symbols;
}

py::array_t<Sample> equalize_cleaned(Equalizer& self, const Array<Sample>& frame, double omega,
                                     double noise, std::size_t count) {
    require(std::isfinite(omega) && noise > 0, "the frequency must be finite, and noise positive");
    py::array_t<Sample> symbols{py::ssize_t(count)};
    Sample* to = symbols.mutable_data();
    {
        Unlocked unlocked;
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
        .def("forget", &Equalizer::forget)
        .def("examine", examine)
        .def("run", equalize)
        .def("run_cleaned", equalize_cleaned);
}

} // namespace oabf::bindings
