#include "bindings/view.hpp"

#include "estimation/blind_window.hpp"
#include "estimation/pilot_detector.hpp"
#include "streams/propagation.hpp"
#include "streams/switching.hpp"

#include <algorithm>
#include <memory>

namespace oabf::bindings {

namespace {

/// From the scheduler's own buffers, whose sizes have to be taken on trust.
View view_of_capsules(const py::list& ports, std::size_t width, std::size_t length) {
    View view;
    view.length = length;
    for (const py::handle port : ports) {
        void* data = PyCapsule_GetPointer(port.ptr(), nullptr);
        if (!data)
            throw py::error_already_set();
        view.add_port(data, width);
    }
    return view;
}

/// From N arrays of samples, or one of N-vectors. They are used in place, so nothing is converted.
View view_of_arrays(const py::sequence& arrays) {
    const py::tuple ports(arrays);
    View view;
    view.owner = ports;
    for (const py::handle item : ports) {
        require(py::isinstance<py::array_t<Sample, py::array::c_style>>(item),
                "streams must be contiguous complex64 arrays");
        const auto port = py::reinterpret_borrow<py::array>(item);
        require(port.ndim() == 1 || (port.ndim() == 2 && ports.size() == 1 && port.shape(1) > 0),
                "streams must be N arrays of samples, or one of N-vectors");
        require(std::uintptr_t(port.data()) % alignof(Sample) == 0, "streams must be aligned");
        const auto length = std::size_t(port.shape(0));
        view.length = view.first.empty() ? length : std::min(view.length, length);
        view.writable = view.writable && port.writeable();
        view.add_port(const_cast<void*>(port.data()),
                      port.ndim() == 2 ? std::size_t(port.shape(1)) : 1);
    }
    return view;
}

Streams rows_of(const Sample* data, std::size_t count, std::size_t length) {
    return Streams::of_rows(const_cast<Sample*>(data), count, length, length);
}

py::array_t<Sample> read(const View& view, std::size_t start, std::size_t stop) {
    view.check(view.count(), start, stop);
    py::array_t<Sample> rows({view.count(), stop - start});
    copy_streams(view, start, rows_of(rows.data(), view.count(), stop - start), 0, stop - start);
    return rows;
}

void write(const View& view, std::size_t start, const Array<Sample>& rows) {
    require(rows.ndim() == 2, "samples must be (streams, count)");
    const auto size = std::size_t(rows.shape(1));
    view.check_output(std::size_t(rows.shape(0)), start, start + size);
    const auto unlocked = unlocked_if(rows.size() > 1 << 15);
    copy_streams(rows_of(rows.data(), view.count(), size), 0, view, start, size);
}

void copy(const View& in, std::size_t start, const View& out, std::size_t to, std::size_t size) {
    in.check(in.count(), start, start + size);
    out.check_output(in.count(), to, to + size);
    const auto unlocked = unlocked_if(size * in.count() > 1 << 13);
    copy_streams(in, start, out, to, size);
}

/// Calls `work(row, start, stop)` for each row, which holds from its edge to the next.
template <class T, class Work>
void for_each_span(const View& in, std::size_t inputs, const Array<std::int64_t>& edges,
                   const Array<T>& rows, const View& out, std::size_t outputs, Work work) {
    require(rows.ndim() == 2 && std::size_t(rows.shape(1)) == inputs * outputs,
            "the mask has the wrong length");
    require(edges.size() == rows.shape(0) + 1, "give an edge before each row, and one after all");
    const std::vector<std::size_t> at(edges.data(), edges.data() + edges.size());
    for (std::size_t k = 1; k < at.size(); ++k)
        in.check(inputs, at[k - 1], at[k]), out.check_output(outputs, at[k - 1], at[k]);
    const T* row = rows.data();
    Unlocked unlocked;
    for (std::size_t k = 1; k < at.size(); ++k, row += inputs * outputs)
        work(row, at[k - 1], at[k]);
}

void sum_spans(const View& in, const Array<std::int64_t>& edges, const Array<std::uint8_t>& masks,
               const View& out) {
    for_each_span(in, in.count(), edges, masks, out, 1, [&](auto mask, auto start, auto stop) {
        masked_sum(in, mask, start, stop, out);
    });
}

void sum_weighted(const View& in, const Array<std::int64_t>& edges, const Array<Sample>& weights,
                  const View& out) {
    for_each_span(in, in.count(), edges, weights, out, 1, [&](auto row, auto start, auto stop) {
        weighted_sum(in, row, start, stop, out);
    });
}

void split_spans(const View& in, const Array<std::int64_t>& edges, const Array<std::uint8_t>& masks,
                 bool share_power, const View& out) {
    for_each_span(in, 1, edges, masks, out, out.count(), [&](auto mask, auto start, auto stop) {
        const auto on = std::max<long>(1, std::count(mask, mask + out.count(), 1));
        masked_split(in, mask, share_power ? 1 / std::sqrt(float(on)) : 1, start, stop, out);
    });
}

void propagate(Propagation& self, const View& in, const Array<Sample>& h, std::size_t first_length,
               std::size_t block_length, float noise_power, std::size_t size, const View& out) {
    in.check(self.inputs(), 0, size), out.check_output(self.outputs(), 0, size);
    const std::size_t each = self.taps() * self.inputs() * self.outputs();
    require(block_length > 0 && first_length > 0, "a block cannot be empty");
    const std::size_t rest = size - std::min(size, first_length);
    require(std::size_t(h.size()) == each * (1 + (rest + block_length - 1) / block_length),
            "h must hold (taps, antennas) for each block");
    const Sample* gains = h.data();
    Unlocked unlocked;
    for (std::size_t start = 0, stop = first_length; start < size;
         start = stop, stop += block_length)
        self.apply(in, std::exchange(gains, gains + each), noise_power, start, std::min(stop, size),
                   out);
}

std::unique_ptr<PilotDetector> make_detector(std::size_t antennas, Waveform pilot,
                                             Waveform main_lobe, std::vector<std::size_t> lags,
                                             std::size_t block_size, double max_omega,
                                             double screen_threshold, double test_threshold,
                                             std::vector<double> bands, double wide_threshold) {
    require(!bands.empty() && bands.size() <= 64, "a bad number of bands");
    require(antennas > 0 && pilot.size() >= 8 && main_lobe.size() < pilot.size(),
            "too short a pilot");
    require(block_size % 32 == 0 && block_size >= 2 * pilot.size(), "a bad block size");
    require(!lags.empty() && lags.size() <= 16 && max_omega > 0 && max_omega < 1, "a bad search");
    for (const std::size_t lag : lags)
        require(lag > 0 && lag <= 16 && lag < pilot.size(), "a lag out of range");
    return std::make_unique<PilotDetector>(
        antennas, DetectorDesign{std::move(pilot), std::move(main_lobe), std::move(lags),
                                 block_size, max_omega, screen_threshold, test_threshold,
                                 std::move(bands), wide_threshold});
}

/// For a caller without the GIL. It is empty for None, and must not outlive `work`.
HelperThread::Task task_of(const py::object& work) {
    if (work.is_none())
        return nullptr;
    return [&work] {
        py::gil_scoped_acquire locked;
        work();
    };
}

py::tuple scan(PilotDetector& self, const View& in, std::uint64_t first, bool ended,
               const py::object& other_work, bool rejecting) {
    in.check(self.antennas(), 0, 0);
    require(first <= self.settled(), "the samples begin too late");
    self.set_rejecting(rejecting);
    const HelperThread::Task task = task_of(other_work);
    Detections found;
    {
        Unlocked unlocked;
        found = self.scan(in, first, ended, task);
    }
    const std::vector<std::size_t> shape{found.positions.size(), self.antennas()};
    return py::make_tuple(
        array_of<std::int64_t>(found.positions), array_of<double>(found.omegas),
        py::array_t<Sample>(shape, found.channels.data()),
        py::array_t<float>(shape, found.noises.data()),
        py::array_t<Precise>(py::ssize_t(found.covariances.size()), found.covariances.data()));
}

/// Each span is its first sample, its length, and whether a break comes before it.
py::tuple estimate_windows(BlindEstimator& self, const View& in,
                           const std::vector<std::tuple<std::size_t, std::size_t, bool>>& given,
                           const py::object& other_work) {
    std::vector<BlindEstimator::Span> spans;
    for (const auto& [start, count, follows_break] : given) {
        in.check(self.antennas(), start, start + count);
        require(count > 0 && count <= self.window(), "a window of the wrong length");
        spans.push_back({start, count, follows_break});
    }
    const std::vector<std::size_t> shape{spans.size(), self.antennas()};
    py::array_t<Sample> h(shape);
    py::array_t<float> noise(shape), error(shape);
    Sample* const channels = h.mutable_data();
    float *const noises = noise.mutable_data(), *const errors = error.mutable_data();
    const HelperThread::Task task = task_of(other_work);
    std::vector<std::uint8_t> found;
    {
        Unlocked unlocked;
        found = self.estimate(in, spans, channels, noises, errors, task);
    }
    return py::make_tuple(array_of<bool>(found), h, noise, error);
}

py::tuple moments(const View& in, std::size_t start, std::size_t stop) {
    in.check(in.count(), start, stop);
    require(in.stride == 1, "each stream must have a port of its own");
    py::array_t<Precise> totals{py::ssize_t(in.count())};
    py::array_t<double> energies{py::ssize_t(in.count())};
    Precise* const total = totals.mutable_data();
    double* const energy = energies.mutable_data();
    {
        const auto unlocked = unlocked_if(in.count() > 1);
        for (std::size_t a = 0; a < in.count(); ++a)
            std::tie(total[a], energy[a]) = finite_moments(in.at(a, start), stop - start);
    }
    return py::make_tuple(totals, energies);
}

bool covariance_shows_signal(const Array<Precise>& r, double independent_samples) {
    require(r.ndim() == 2 && r.shape(0) == r.shape(1) && r.size() > 0, "r must be square");
    return shows_signal({std::size_t(r.shape(0)), {r.data(), r.data() + r.size()}},
                        independent_samples);
}

} // namespace

void bind_signal(py::module_& module) {
    py::class_<View>(module, "Streams", py::module_local())
        .def(py::init(&view_of_arrays))
        .def_static("of_capsules", view_of_capsules)
        .def_readonly("length", &View::length)
        .def("read", read)
        .def("write", write);
    module.def("copy", copy);
    module.def("moments", moments);
    module.def("masked_sum", sum_spans);
    module.def("weighted_sum", sum_weighted);
    module.def("masked_split", split_spans);

    py::class_<Propagation>(module, "Propagation", py::module_local())
        .def(py::init(
            [](std::size_t inputs, std::size_t taps, const std::vector<Noise::State>& seeds) {
                require(inputs > 0 && taps > 0 && !seeds.empty(), "an empty channel");
                require(inputs == 1 || seeds.size() == 1, "one end must have a single antenna");
                return Propagation(inputs, taps, seeds);
            }))
        .def("apply", propagate);
    py::class_<PilotDetector>(module, "PilotDetector", py::module_local())
        .def(py::init(&make_detector))
        .def("scan", scan)
        .def_property_readonly("settled", &PilotDetector::settled)
        .def_property_readonly("wanted", &PilotDetector::wanted);
    py::class_<BlindEstimator>(module, "BlindEstimator", py::module_local())
        .def(py::init([](std::size_t window, std::vector<double> bars) {
            require(window > 0 && bars.size() > 1, "an empty window");
            return std::make_unique<BlindEstimator>(window, bars);
        }))
        .def("estimate", estimate_windows);
    module.def("shows_signal", covariance_shows_signal);
}

} // namespace oabf::bindings
