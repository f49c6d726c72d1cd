#include "bindings/bindings.hpp"

#include "signal/symbols.hpp"

#include <algorithm>

namespace oabf::bindings {

namespace {

/// `before`, the pulses, and `after`, in one array.
py::array_t<Sample> shape(const Array<Sample>& before, const Array<Sample>& symbols,
                          const Array<float>& branches, const Array<Sample>& after) {
    require(branches.ndim() == 2 && branches.size() > 0, "branches must be (span, sps)");
    const auto span = std::size_t(branches.shape(0)), sps = std::size_t(branches.shape(1));
    const auto count = std::size_t(symbols.size()), length = (count + span - 1) * sps;
    py::array_t<Sample> frame{before.size() + py::ssize_t(length) + after.size()};
    Sample* const pulses = std::copy_n(before.data(), before.size(), frame.mutable_data());
    shape_pulses(symbols.data(), count, branches.data(), span, sps, pulses);
    std::copy_n(after.data(), after.size(), pulses + length);
    return frame;
}

py::tuple compare(const Array<Sample>& got, const Array<Sample>& sent,
                  const Array<std::uint16_t>& labels, const Array<Sample>& points) {
    require(got.size() <= sent.size() && sent.size() == labels.size(), "too few symbols were sent");
    const Comparison found =
        compare_symbols(got.data(), sent.data(), labels.data(), std::size_t(got.size()),
                        points.data(), std::size_t(points.size()));
    return py::make_tuple(found.sent_energy, found.error_energy, found.error_along,
                          found.bit_errors);
}

} // namespace

void bind_symbols(py::module_& module) {
    module.def("shape_pulses", shape);
    module.def("compare_symbols", compare);
}

} // namespace oabf::bindings
